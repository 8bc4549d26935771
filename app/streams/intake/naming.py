"""Find the series that a batch's names stand for, however each way into a stream spells them.

A series keeps the name under which it first came. Where that is not the canonical one, the
canonical one is its alias.
"""

import re
from typing import NamedTuple

from app.tables.batch import Batch
from app.tables.names import canonical
from worker.store import Series, Transaction


class Known(NamedTuple):
    """The name of a series that is there or is to be made, and the alias that it is to have."""

    name: str
    alias: str | None = None


def resolve(transaction: Transaction, batch: Batch, names: list[str]) -> dict[str, Known]:
    """Two of the `names` are never one series, or one's readings would replace the other's."""
    found = zip(names, transaction.find_series(names), strict=True)
    resolved = {name: Known(name, batch.aliases.get(name)) for name, series in found if series}
    if not (unknown := [name for name in names if name not in resolved]):
        return resolved
    spellings = [batch.aliases.get(name) or canonical(name) for name in unknown]
    by_name, by_alias = transaction.find_series(spellings), transaction.find_aliases(spellings)
    old_series = _old_series(transaction, batch, unknown)
    taken, taken_aliases = set(names), set[str]()
    for name, spelling, series, aliased in zip(unknown, spellings, by_name, by_alias, strict=True):
        is_free = not (series or aliased) and spelling not in taken_aliases
        owner = series.name if series else aliased
        if is_free and name in old_series:
            owner = old_series[name].name
        own_name = name if owner is None or owner in taken else owner
        has_alias = is_free and spelling != own_name and (spelling == name or spelling not in taken)
        resolved[name] = Known(own_name, spelling if has_alias else None)
        taken.add(own_name)
        taken_aliases.add(spelling)
    return resolved


def _old_series(transaction: Transaction, batch: Batch, names: list[str]) -> dict[str, Series]:
    """Return the series in which these names' readings landed before format 5.

    Exports from InfluxDB were then named as any table is, and Prometheus' without escapes.
    """
    if not (n_old := transaction.stream.members.n_old_names):
        return {}
    given = batch.old_names()
    old_names = [given.get(name) or re.sub(r'\\(["\\])', r"\1", name) for name in names]
    found = zip(names, transaction.find_series(old_names), strict=True)
    return {name: one for name, one in found if one and one.number < n_old and not one.alias}
