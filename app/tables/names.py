"""Series' names: how they are made from labels, and which spellings are one name."""

import re
import unicodedata

from app.tables.cells import plain_spaces

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\""})
_LABEL = re.compile(r' *+([^=]++)="((?:[^"\\]|\\.)*+)" *+(?:,|\Z)', re.DOTALL)
_LABELLED = re.compile(r"([^{]*+)\{(.*)\}", re.DOTALL)


def selector(labels: dict[str, str]) -> str:
    """Write labels as Prometheus does."""
    pairs = (f'{label}="{value.translate(_ESCAPES)}"' for label, value in sorted(labels.items()))
    return f"{{{','.join(pairs)}}}" if labels else ""


def labelled(metric: str, labels: dict[str, str]) -> str:
    return metric + selector(labels) or "{}"


def as_written(metric: str, labels: dict[str, str]) -> str:
    """As `labelled`, but the values get no escapes."""
    pairs = ",".join(f'{label}="{value}"' for label, value in sorted(labels.items()))
    return f"{metric}{{{pairs}}}" if pairs or not metric else metric


def field_name(measurement: str, tags: str, field: str) -> str:
    """Name a field of InfluxDB's. `tags` is their `selector`."""
    return f"{measurement}.{field}{tags}" if measurement else field + tags


def usual_spelling(name: str) -> str:
    """An accent and a space can each be encoded in ways that look the same."""
    return name if name.isascii() else plain_spaces(unicodedata.normalize("NFC", name))


def canonical(name: str) -> str:
    """Return the one spelling of a name, whatever the order and the spacing of its labels."""
    name = usual_spelling(name)
    if not (parts := _LABELLED.fullmatch(name)):
        return name
    labels, position = {}, 0
    while label := _LABEL.match(parts[2], position):
        labels[label[1]], position = label[2], label.end()
    if position < len(parts[2]):
        return name
    return as_written(parts[1] or labels.pop("__name__", ""), labels)
