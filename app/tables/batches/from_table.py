"""A wide or long table as a batch. Its bad rows are refused one by one, and the rest is kept."""

from dataclasses import replace

import numpy as np

from app.errors import RequestError, RowPlace
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.batch import Batch, Refusals, Role
from app.tables.batches.empties import with_empties
from app.tables.batches.labelling import as_named, category_codes, instants_of
from app.tables.content import Columns
from app.tables.covariates import categories_in
from app.tables.layout.groups import admit_groups, group_rows
from app.tables.layout.keys import VALUE_NAME
from app.tables.records import parse_table

# A table is read again without each bad row, for as long as that is cheap.
_FEWEST_TRIES, _MOST_TRIES = 4, 50
_TRIED_CELLS = 2_000_000


def from_table(
    content: Columns, options: ReadOptions, key_columns: list[str], limits: Settings
) -> Batch:
    """`key_columns` are those that named the series in the stream's last long table."""
    refusals, n_cells = Refusals(), sum(map(len, content.columns))
    n_tries = np.clip(_TRIED_CELLS // (n_cells + 1), _FEWEST_TRIES, _MOST_TRIES)
    while True:
        try:
            return replace(_from_rows(content, options, key_columns, limits), refusals=refusals)
        except RequestError as error:
            place, cause = error.causes[0]
            if (
                not isinstance(place, RowPlace)
                or refusals.count >= n_tries
                or len(content.columns[0]) < 2
            ):
                first, *more = refusals.causes + error.causes
                raise type(error)(*first, *more) from None
            refusals.add(place, cause)
            kept = [column.drop(place.row, errors="ignore") for column in content.columns]
            content = replace(content, columns=kept)


def _from_rows(
    content: Columns, options: ReadOptions, key_columns: list[str], limits: Settings
) -> Batch:
    parsed = parse_table(content, options, limits, stream_keys=key_columns)
    table, roles, records = parsed.table, parsed.roles, parsed.records
    readings, columns = records.readings, [*records.names, *roles.covariates]
    categories = {name for name in roles.covariates if table.cell_types[name] == "text"}
    words: dict[str, str] = {}
    for name in categories:
        codes, by_code = category_codes(
            categories_in(table.columns[name], options).to_numpy(object)
        )
        readings[columns.index(name)] = codes[records.rows]
        words |= by_code
    groups, labels = np.zeros(readings.shape[1], int), [tuple[str, ...]()]
    if roles.keys:
        by_row, labels, _ = group_rows([table.columns[key] for key in roles.keys], limits)
        groups = by_row[records.rows]
    admit_fields(limits, len(labels) * len(columns))
    admit_groups(limits, labels, columns)
    lone = records.names[0]
    is_lone = bool(roles.keys) and (len(records.names) == 1 or bool(VALUE_NAME.fullmatch(lone)))
    names, given_roles = [], {}
    for label in labels:
        for column in columns:
            names.append("/".join(label if is_lone and column == lone else (*label, column)))
            if column in roles.covariates:
                given_roles[names[-1]] = Role(column, "/".join(label) or None, column in categories)
    times, zone = instants_of(records.times, options, readings, groups)
    series = groups * len(columns) + np.arange(len(columns))[:, None]
    rows = next(iter(table.columns.values())).index.to_numpy()[records.rows]
    batch = Batch(
        names if roles.keys else as_named(names, len(records.names), options),
        series.T.ravel(),
        np.repeat(times, len(columns)),
        readings.T.ravel(),
        zone,
        rows=np.repeat(rows, len(columns)),
        row_word=table.row_word,
        roles=given_roles,
        key_columns=roles.keys,
        warnings=parsed.notices,
        category_words=words,
    )
    if options.empty is None:
        return batch
    return with_empties(batch, records.is_stated.T.ravel(), options.empty, limits)
