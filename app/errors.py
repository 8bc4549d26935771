"""Refusals that the API turns into problem documents and the command line into exit codes."""

# The exit code of a command whose input or settings are at fault.
BAD_INPUT = 2


class SettingError(Exception):
    """The service cannot start as it is set up."""


class CommandError(Exception):
    """A command failed for a reason other than its input."""


class RequestError(Exception):
    """A request that cannot be carried out. `causes` pairs each field with what is wrong."""

    status, code = 422, "invalid_input"

    def __init__(self, field: str, message: str, *more: tuple[str, str]) -> None:
        self.causes = [(field, message), *more]
        super().__init__("; ".join(f"{place}: {cause}" for place, cause in self.causes))


class RowPlace(str):
    """An error's place that lies in one row of a table. A stream goes on without that `row`."""

    row: int

    @classmethod
    def at(cls, row: int, text: str) -> "RowPlace":
        place = cls(text)
        place.row = row
        return place


class MalformedError(RequestError):
    """The bytes are not what they claim to be."""

    status, code = 400, "malformed_body"


class UnsupportedError(RequestError):
    """The bytes are in a format that is not read."""

    status, code = 415, "unsupported_format"


class TooLargeError(RequestError):
    """The data is past one of the size limits."""

    status, code = 413, "too_large"


class BodyStalledError(Exception):
    """The body came too slowly to be waited for."""


class NotReadyError(Exception):
    """A stream cannot answer yet. `code` says what it lacks."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code


def quote(text: object, length: int = 40) -> str:
    """Show a piece of a caller's text in a message: short, on one line, and valid Unicode."""
    text = str(text)
    return repr(text if len(text) <= length else text[:length] + "…")


def counted(count: int, noun: str) -> str:
    """Open a sentence, as in "1 row was" or "2 rows were"."""
    return f"1 {noun} was" if count == 1 else f"{count:,} {noun}s were"


def printable(name: str) -> str:
    """Keep a name from steering the terminal."""
    return name if name.isprintable() else repr(name)
