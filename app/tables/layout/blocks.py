"""Cut a sheet into blocks: each a header, if there is one, and the rows of data under it."""

import re
from dataclasses import dataclass, field

from app.errors import RequestError
from app.tables.cells import DATE_PATTERN, MISSING_WORDS, SUMMARY, CellType
from app.tables.layout.header import choose_header, merit, told_apart
from app.tables.layout.rows import (
    Row,
    Rows,
    Spine,
    is_record,
    mark_rows,
    readings_in,
    runs_of_data,
    types_of,
)

_MAX_HEADER_ROWS = 200
# More rows of readings than this are data with a fault, never totals or thresholds.
_MAX_STRAY_RECORDS = 20
_MAX_TITLE_ROWS = 3


@dataclass
class Block:
    """One table in a sheet. `spans` are its rows' positions, and `skipped` those to warn about."""

    names: Row
    header: int | None
    cell_types: list[CellType]
    spans: list[range]
    skipped: list[int] = field(default_factory=list)
    date_pattern: str = ""

    def __len__(self) -> int:
        return sum(map(len, self.spans))


def find_blocks(rows: Rows, spine: Spine, names: Row | None) -> list[Block]:
    """`names` are the first block's, if the caller gave them: the first row's, or blanks."""
    runs = _without_titles(runs_of_data(*mark_rows(rows, spine)), rows, spine)
    if names and any(names):
        runs = [range(max(run.start, 1), run.stop) for run in runs if run.stop > 1]
    if not runs:
        # No row is clearly data. Take all but the first, and let the later steps name the fault.
        if len(rows) < 2:
            raise RequestError("body", "holds column names but no readings")
        runs = [range(1, len(rows))]
    blocks = [_first_block(rows, spine, runs[0], names)]
    headers = {tuple(blocks[0].names)}
    if blocks[0].header is not None:
        headers.add(tuple(rows[blocks[0].header]))
    for run in runs[1:]:
        last = blocks[-1]
        gap = range(last.spans[-1].stop, run.start)
        if block := _next_block(rows, spine, gap, run, last, headers):
            _close(last, rows, spine, range(gap.start, block.header or gap.start))
            blocks.append(block)
            headers.add(tuple(block.names))
        else:
            _bridge(last, rows, spine, gap, run)
    _close(blocks[-1], rows, spine, range(blocks[-1].spans[-1].stop, len(rows)))
    return blocks


def _without_titles(runs: list[range], rows: Rows, spine: Spine) -> list[range]:
    """A title or a key-value line may have a date where the data has, but no readings."""
    for index, run in enumerate(runs):
        if len(run) > _MAX_TITLE_ROWS or not spine.is_dated or spine.partner is None:
            return runs[index:]
        cells = rows.sample(run)
        if any(readings_in(row, types_of(cells), spine)[0] for row in cells):
            return runs[index:]
    return runs


def _first_block(rows: Rows, spine: Spine, run: range, names: Row | None) -> Block:
    cell_types = types_of(rows.sample(run))
    if names is not None:
        return _under(rows, spine, 0 if any(names) else None, names, cell_types, run)
    start = run.start
    if not spine.is_dated:
        # Without dates, a row is data as soon as it holds readings and no words.
        while start > 0 and is_record(rows[start - 1], cell_types, spine):
            start -= 1
        if len(run) > 1 and start == 0 and _is_numbered_header(rows[0], rows, cell_types, spine):
            start = 1
        # A line about the station may open with numbers too.
        while start < run.stop - 1 and _is_about_the_station(rows[start], cell_types, spine):
            start += 1
    run = range(start, run.stop)
    if start == 0:
        return Block([""] * len(cell_types), None, cell_types, [run])
    header, names = _best_header(rows, spine, range(start), cell_types)
    if _is_a_title(names, cell_types):
        return Block([""] * len(cell_types), None, cell_types, [run])
    return _under(rows, spine, header, names, cell_types, run)


def _is_a_title(row: Row, cell_types: list[CellType]) -> bool:
    """Say whether it is too short even for a header over numbers that the separator has split."""
    return 3 * sum(map(bool, row)) < cell_types.count("number")


def _is_about_the_station(row: Row, cell_types: list[CellType], spine: Spine) -> bool:
    return _is_a_title(row, cell_types) and readings_in(row, cell_types, spine)[1] > 0


def _is_numbered_header(row: Row, rows: Rows, cell_types: list[CellType], spine: Spine) -> bool:
    """Recognise a header with numbers for names: beside words, or as pandas numbers columns."""
    names = [cell for cell in row if cell]
    is_counted = len(rows) > 2 and len(names) > 1 and names == list(map(str, range(len(names))))
    return is_counted or readings_in(row, cell_types, spine)[1] > 0


def _best_header(
    rows: Rows, spine: Spine, gap: range, cell_types: list[CellType]
) -> tuple[int, Row]:
    gap, merits, paragraph = gap[-_MAX_HEADER_ROWS:], [], 0
    cells = [rows[position] for position in gap]
    for position, row in zip(gap, cells, strict=True):
        paragraph += rows.follows_a_blank(position)
        merits.append(merit(row, cell_types, spine, paragraph))
    chosen = choose_header(cells, merits, spine)
    return gap[chosen], told_apart(cells, merits, chosen, spine)


def _next_block(
    rows: Rows, spine: Spine, gap: range, run: range, last: Block, headers: set[tuple[str, ...]]
) -> Block | None:
    """Return the block that the words in `gap` open, unless they are only a note or a fault."""
    if len(gap) == 1 and rows[gap.start] == last.names:
        return Block(last.names, gap.start, last.cell_types, [run])
    cell_types = types_of(rows.sample(run))
    header, names = _best_header(rows, spine, gap, cell_types)
    found = merit(rows[header], cell_types, spine)
    stands_apart = rows.follows_a_blank(header) or header > gap.start or last.header is None
    has_words_only = found.has_no_numbers and (stands_apart or found.mentions_time)
    names_the_same_time = names[spine.position] == last.names[spine.position] != ""
    is_new = found.names_most_columns and found.n_distinct > 1
    is_new &= has_words_only or names_the_same_time or (found.names_the_time and stands_apart)
    if is_new or tuple(names) in headers:
        return _under(rows, spine, header, names, cell_types, run)
    return None


def _under(
    rows: Rows, spine: Spine, header: int | None, names: Row, cell_types: list[CellType], run: range
) -> Block:
    """Return the block under a header. Only rows of units are skipped, never one of readings."""
    block = Block(names, header, cell_types, [run])
    for position in range(0 if header is None else header + 1, run.start):
        row = rows[position]
        cell = row[spine.position]
        if re.search(DATE_PATTERN, cell, re.IGNORECASE):
            block.date_pattern = cell
        if not is_record(row, cell_types, spine) or _is_units(row):
            continue
        is_damaged = len(cell) > 5 and cell[0].isdigit()
        if is_damaged or cell.lower() in MISSING_WORDS or not spine.is_dated:
            block.spans = [range(position, run.stop)]
            break
        block.skipped.append(position)
        if len(block.skipped) > _MAX_STRAY_RECORDS:
            block.spans, block.skipped = [range(block.skipped[0], run.stop)], []
            break
    return block


def _is_units(row: Row) -> bool:
    """Recognise cells such as 10m or 14n, which look like numbers but are units or field widths."""
    return all(cell[-1].isalpha() for cell in row if cell[:1].isdigit())


def _bridge(block: Block, rows: Rows, spine: Spine, gap: range, run: range) -> None:
    """Go on with the block past its notes and subtotals. Other rows stay, to be read or refused."""
    start = block.spans.pop().start
    for position in gap if spine.is_dated else ():
        row = rows[position]
        is_note = row[spine.position] and not readings_in(row, block.cell_types, spine)[0]
        if is_note or SUMMARY.match(next(filter(None, row))):
            block.spans.append(range(start, position))
            block.skipped.append(position)
            start = position + 1
    block.spans.append(range(start, run.stop))


def _close(block: Block, rows: Rows, spine: Spine, rest: range) -> None:
    """Give the block the rows after its last date that may yet be data, and skip its footer."""
    stop = rest.stop
    if spine.is_dated or rest.stop < len(rows):
        stop = next((p for p in rest if _opens_a_footer(rows, p, block, spine)), rest.stop)
        footer = range(stop, rest.stop)
        records = [
            p for p in footer[:_MAX_HEADER_ROWS] if is_record(rows[p], block.cell_types, spine)
        ]
        if len(records) > _MAX_STRAY_RECORDS and records[0] == stop:
            stop = rest.stop
        block.skipped += range(stop, rest.stop)[:1]
    block.spans[-1] = range(block.spans[-1].start, stop)


def _opens_a_footer(rows: Rows, position: int, block: Block, spine: Spine) -> bool:
    row = rows[position]
    cell, has_readings = row[spine.position], readings_in(row, block.cell_types, spine)[0] > 0
    if cell.lower() in MISSING_WORDS:
        opening = next(filter(None, row))
        return bool(SUMMARY.match(opening)) or (rows.follows_a_blank(position) and not has_readings)
    return not (has_readings and cell[0].isdigit() and len(cell) > 5)
