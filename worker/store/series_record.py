"""One series of a stream."""

from dataclasses import dataclass

import orjson


@dataclass(frozen=True)
class Series:
    """`first` and `last` are the times of the oldest and the newest reading that it was ever sent.

    One that was sent as a `covariate` may be one `site`'s. `alias` is a second name under which
    its readings may come. A retired one keeps its readings, but is in no fit or forecast.
    """

    name: str
    number: int
    last: int
    covariate: str | None = None
    site: str | None = None
    is_category: bool = False
    first: int = 0
    alias: str | None = None
    is_retired: bool = False

    def to_bytes(self) -> bytes:
        role = self.covariate, self.site, self.is_category
        return orjson.dumps([self.number, self.last, *role, self.first, self.alias])

    @classmethod
    def from_bytes(cls, name: str, stored: bytes, is_retired: bool) -> "Series":
        """Before format 5 it had no `first` or `alias`, and `last` was only an upper bound."""
        fields = orjson.loads(stored)
        return cls(name, *fields, is_retired=is_retired)  # type: ignore[misc]
