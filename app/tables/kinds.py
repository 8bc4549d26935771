"""What kind each series is, as far as that is known before it is on a grid."""

from collections.abc import Mapping

from app.options import SolveOptions
from app.tables.angles import is_angle
from app.tables.names import canonical
from app.tables.time.merging import KindOf
from latc_core._engine import Floats

_OF_COVARIATES = ("covariate", "category")


def kinds_for_merging(names: list[str], options: SolveOptions, shown: Mapping[int, str]) -> KindOf:
    """`shown` has the kinds that the table itself shows, by row. The caller's word comes first."""
    declared = {canonical(name): kind for name, kind in (options.kinds or {}).items()}
    of_series = [row for row in range(len(names)) if shown.get(row) not in _OF_COVARIATES]
    given = options.series or []
    renamed = dict(zip(of_series, given, strict=True)) if len(given) == len(of_series) else {}

    def kind_of(row: int, readings: Floats) -> str | None:
        name = renamed.get(row, names[row])
        if shown.get(row) == "category":
            return "category"
        kind = declared.get(canonical(name), declared.get("*"))
        if kind and shown.get(row) != "covariate":
            return kind
        return "angle" if is_angle(name, readings) else shown.get(row)

    return kind_of
