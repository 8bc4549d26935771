"""`latc impute`, `latc forecast` and `latc check`."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from app.cli import files
from app.cli.fact_files import given_options
from app.cli.remote_result import as_result
from app.errors import RequestError
from app.settings import Settings
from app.submission import prepare
from app.tables import FORMATS, Outcome, crossing_documents, events, gravest
from latc_core._engine import Progress, no_progress

_LISTED_SERIES, _LISTED_EVENTS = 5, 10


def solve_file(arguments: argparse.Namespace, settings: Settings) -> None:
    body, given = files.read_input(arguments.file, settings), given_options(arguments.options)
    output = None if arguments.output == "-" else arguments.output
    format_name = files.output_format(arguments.format, output)
    for flag, target in (("--output", output), ("--plot", arguments.plot)):
        if target:
            files.check_target(flag, target, arguments.file, arguments.force and target == output)
    if output and arguments.plot and Path(output).resolve() == Path(arguments.plot).resolve():
        raise RequestError("--plot", "names the same file as --output")
    if "webhook" in given and not arguments.url:
        raise RequestError("--webhook", "is called by a running service; give its --url")

    pieces: Iterable[bytes]
    with _progress_bar(shown=sys.stderr.isatty() and not arguments.quiet) as progress:
        if arguments.url:
            remote, content = _solve_remotely(arguments, body, given, format_name, progress)
            pieces, warnings, found = [content], remote.warnings, remote.events
            crossings = remote.crossings or []
            if arguments.plot:
                panel = prepare(arguments.command, body, given | {"webhook": None}, settings).panel
                outcome = Outcome(panel, as_result(remote))
        else:
            job = prepare(arguments.command, body, given, settings)
            outcome = Outcome(job.panel, job.solve(progress), table=arguments.table)
            crossings = list(crossing_documents(outcome))
            pieces, warnings = FORMATS[format_name].write(outcome), outcome.warnings()
            found = None if outcome.result.flags is None else events(outcome)
    if not arguments.quiet:
        print_warnings(warnings)
        print_crossings(crossings)
        if found is not None:
            _print_events(found)
    files.write_output(output, pieces)
    if arguments.plot:
        # Imported here, as Matplotlib is slow to load.
        from app.cli.plot import draw

        files.write_output(arguments.plot, [draw(outcome, Path(arguments.plot).suffix)])


def print_warnings(warnings: list[dict[str, Any]]) -> None:
    for warning in warnings:
        names = [repr(name) for name in warning["series"]]
        more = ["…"] * (len(names) > _LISTED_SERIES)
        about = f" ({', '.join(names[:_LISTED_SERIES] + more)})" if names else ""
        print(f"latc: warning: {warning['message']}{about}", file=sys.stderr)


def print_crossings(crossings: list[dict[str, Any]]) -> None:
    """Name the likeliest few, since a table of values has no room for them."""
    for one in sorted(crossings, key=lambda one: -_chance(one))[:_LISTED_SERIES]:
        moment = one["time"] or f"step {one['step']}"
        when = "" if one["step"] is None else f", even odds by {moment}"
        about = f"{one['series']!r} {one['side']} {one['threshold']:g}"
        print(f"latc: {about}: {_chance(one):.0%} within the horizon{when}", file=sys.stderr)


def _chance(crossing: dict[str, Any]) -> float:
    return float(np.nan_to_num(crossing["probability"][-1] or 0))


def _print_events(found: Iterable[dict[str, Any]]) -> None:
    listed, counts = gravest(found, _LISTED_EVENTS)
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in counts.most_common())
    print(f"latc: flagged readings: {reasons or 'none'}", file=sys.stderr)
    for event in listed:
        first, last = (
            event[f"{end}_time"] or f"step {event[f'{end}_step']}" for end in ("first", "last")
        )
        span = first if first == last else f"{first} to {last}"
        print(
            f"  {event['reason']} in {event['series']!r}, {span}{_detail(event)}", file=sys.stderr
        )


def _detail(event: dict[str, Any]) -> str:
    if "other_series" in event:
        return f", with {event['other_series']!r}"
    if "size" not in event:
        return ""
    spellings = {"scale": ", times {:.3g}", "clock": ", {:.0f} steps late"}
    return spellings.get(event["reason"], ", by {:+.3g}").format(event["size"])


@contextmanager
def _progress_bar(shown: bool) -> Iterator[Progress]:
    if not shown:
        yield no_progress
        return
    from tqdm import tqdm

    with tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed}") as bar:

        def advance(fraction: float) -> None:
            bar.update(max(0, min(fraction, 1) - bar.n))

        yield advance


def _solve_remotely(
    arguments: argparse.Namespace,
    body: bytes,
    given: dict[str, Any],
    format_name: str,
    progress: Progress,
) -> tuple[Any, bytes]:
    # Imported here, as local runs need no HTTP.
    from app.cli.remote import connected
    from latc_client import LatcError

    with connected(arguments.url) as client:
        # By its path where it can be read again, so that the job is listed under its name.
        is_file = arguments.file != "-" and Path(arguments.file).is_file()
        job = client.submit(arguments.command, Path(arguments.file) if is_file else body, **given)
        try:
            media_type = FORMATS[format_name].media_types[0]
            return job.wait(progress=progress), job.download(media_type, table=arguments.table)
        except KeyboardInterrupt:
            with suppress(LatcError):
                job.cancel()
            raise
