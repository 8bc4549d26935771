"""A matrix and its covariates as a batch."""

import numpy as np

from app.errors import RequestError
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.batch import Batch, Role
from app.tables.batches.labelling import as_named, category_codes, instants_of, times_on
from app.tables.content import Matrix
from app.tables.time.given import parse_stamps
from app.tables.time.grid import lay_out
from latc_core._engine import Notice, as_covariates, mark_gaps


def from_matrix(matrix: Matrix, options: ReadOptions, limits: Settings) -> Batch:
    values = mark_gaps(np.atleast_2d(matrix.values), matrix.nan_mask, None)
    names = as_named([str(row) for row in range(len(values))], len(values), options)
    own_names, rows, roles = list(names), list(values), {}
    words: dict[str, str] = {}
    for covariate in as_covariates(matrix.covariates):
        own = covariate.values
        if covariate.is_category:
            cells = np.atleast_2d(np.array(matrix.covariates[covariate.name], object))
            own, by_code = category_codes(cells)
            words |= by_code
        if len(own) not in (1, len(values)):
            raise RequestError(
                f"covariates.{covariate.name[:60]}", "needs one row, or one for each series"
            )
        for site, row in zip([None] if len(own) == 1 else own_names, own, strict=True):
            names.append(f"{site}/{covariate.name}" if site else covariate.name)
            roles[names[-1]] = Role(covariate.name, site, covariate.is_category)
            rows.append(row)
    lengths = list(map(len, rows))
    admit_fields(limits, sum(lengths))
    given = None
    notices: list[Notice] = []
    if matrix.timestamps is not None:
        given, notices = parse_stamps(matrix.timestamps, values.shape[1], options)
    blank = np.zeros((1, values.shape[1] if given else max(lengths)))
    groups = np.zeros(blank.shape[1], int)
    times, zone = instants_of(given, options, blank, groups)
    if given and (n_ahead := max(lengths) - len(times)):
        grid = lay_out(options, given, blank, groups)[0]
        times = np.r_[times, times_on(grid.axis, grid.steps.max() + 1 + np.arange(n_ahead))]
    series, ticks = (
        np.repeat(np.arange(len(rows)), lengths),
        np.concatenate([times[:n] for n in lengths]),
    )
    return Batch(
        names,
        series,
        ticks,
        np.concatenate(rows),
        zone,
        roles=roles,
        warnings=notices,
        category_words=words,
    )
