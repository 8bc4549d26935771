"""A dataclass as the fields of a Redis hash, each in JSON. Nested parts are laid out flat."""

from collections.abc import Iterator
from dataclasses import Field, fields, is_dataclass
from typing import Any, TypeVar

import orjson

_T = TypeVar("_T")


def stored_as(name: str, record: type | None = None) -> dict[str, Any]:
    """Return a field's metadata: its name in Redis, and the class of its value if that is one."""
    return {"stored_as": name, "record": record}


def to_fields(whole: Any) -> dict[bytes, bytes]:
    return dict(_pairs(whole))


def _pairs(whole: Any) -> Iterator[tuple[bytes, bytes]]:
    for item in fields(whole):
        if is_dataclass(item.type):
            yield from _pairs(getattr(whole, item.name))
        else:
            yield _stored_name(item), orjson.dumps(getattr(whole, item.name))


def from_fields(record: type[_T], stored: dict[bytes, bytes]) -> _T:
    """An earlier release's fields that are absent get their defaults. A later one's are left."""
    values: dict[str, Any] = {}
    for item in fields(record):  # type: ignore[arg-type]
        if isinstance(item.type, type) and is_dataclass(item.type):
            values[item.name] = from_fields(item.type, stored)
        elif (raw := stored.get(_stored_name(item))) is not None:
            value, inner = orjson.loads(raw), item.metadata.get("record")
            values[item.name] = of_known_keys(inner, value) if inner and value else value
    return record(**values)


def of_known_keys(record: type[_T], document: dict[str, Any]) -> _T:
    known = (item.name for item in fields(record))  # type: ignore[arg-type]
    return record(**{name: document[name] for name in known if name in document})


def _stored_name(item: Field[Any]) -> bytes:
    return str(item.metadata.get("stored_as", item.name)).encode()
