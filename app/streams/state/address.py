"""Whose stream it is, and its name."""

from dataclasses import dataclass

from app.errors import RequestError, quote
from worker.store import stream_id

_LONGEST_NAME = 200


@dataclass(frozen=True)
class Address:
    owner: str
    name: str

    def __post_init__(self) -> None:
        name = self.name
        if not (name.strip(".") and name.isprintable()) or len(name) > _LONGEST_NAME or "/" in name:
            rule = (
                f"must have 1 to {_LONGEST_NAME} printable characters, no slash and not only dots"
            )
            raise RequestError("name", f"is {quote(name)}, but {rule}")

    @property
    def id(self) -> str:
        return stream_id(self.owner, self.name)
