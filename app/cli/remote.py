"""A running service, for the commands that use one."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.errors import CommandError, RequestError
from latc_client import Client, InputError, LatcError


@contextmanager
def connected(url: str | None) -> Iterator[Client]:
    try:
        with Client(url, retries=5) as client:
            yield client
    except InputError as error:
        field, _, message = str(error).partition(": ")
        raise RequestError(field, message) from None
    except LatcError as error:
        raise CommandError(str(error)) from None
