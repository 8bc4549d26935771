"""`latc inspect`."""

import argparse
from collections.abc import Iterator

from app.cli import files
from app.cli.fact_files import given_options
from app.errors import printable
from app.inspection import Grid, Inspection, inspect
from app.settings import Settings

_LISTED_SERIES = 100


def inspect_file(arguments: argparse.Namespace, settings: Settings) -> None:
    found = inspect(
        files.read_input(arguments.file, settings), given_options(arguments.options), settings
    )
    text = found.model_dump_json() if arguments.format == "json" else "\n".join(_lines(found))
    files.write_output(None, [text.encode(), b"\n"])


def _lines(found: Inspection) -> Iterator[str]:
    yield f"{len(found.series):,} series on {_grid(found.grid)}"
    skipped = [f"{printable(name)} ({what})" for name, what in found.columns.skipped.items()]
    for title, names in (
        ("Time from", map(printable, found.columns.time)),
        ("Series named by", map(printable, found.columns.series)),
        ("Covariates", map(printable, found.covariates)),
        ("Skipped", skipped),
    ):
        if listed := ", ".join(names):
            yield f"{title}: {listed}"
    yield f"\n{'Kind':8} {'Gaps':>10} {'Longest':>10}  Series"
    for name in found.series[:_LISTED_SERIES]:
        gaps = found.gaps[name]
        yield f"{found.kinds[name]:8} {gaps.count:10,} {gaps.longest:10,}  {printable(name)}"
    if (n_more := len(found.series) - _LISTED_SERIES) > 0:
        yield f"and {n_more:,} more, which --format json lists"
    for warning in found.warnings:
        about = ", ".join(map(printable, warning.series[:5])) + ", …" * (len(warning.series) > 5)
        yield f"\nWarning: {warning.message}" + f" ({about})" * bool(about)


def _grid(grid: Grid) -> str:
    if grid.freq is None:
        return f"{grid.steps:,} steps, with no times"
    zone = f" ({grid.timezone})" if grid.timezone else ""
    return f"{grid.steps:,} steps of {grid.freq}, from {grid.first} to {grid.last}{zone}"
