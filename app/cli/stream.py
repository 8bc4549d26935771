"""`latc stream`."""

import argparse
import json
import logging
from collections.abc import Iterable, Iterator
from typing import Any

from app.cli import files
from app.cli.fact_files import given_options
from app.cli.remote import connected
from app.cli.solve import print_crossings, print_warnings
from app.errors import CommandError, printable
from app.settings import Settings
from app.tables import FORMATS


def list_streams(arguments: argparse.Namespace, settings: Settings) -> None:
    with connected(arguments.url) as client:
        streams = client.streams()
    row = "{state:8} {n_series:7,} {n_readings:12,}  {last:25}  {name}"
    lines = [f"{'State':8} {'Series':>7} {'Readings':>12}  {'Last step':25}  Name"]
    lines += [row.format_map(stream | {"last": stream["last"] or ""}) for stream in streams]
    _print(arguments, {"streams": streams}, lines)


def configure(arguments: argparse.Namespace, settings: Settings) -> None:
    reset = dict.fromkeys(name.replace("-", "_") for name in arguments.reset)
    with connected(arguments.url) as client:
        client.stream(arguments.name).configure(**reset | given_options(arguments.options))


def show(arguments: argparse.Namespace, settings: Settings) -> None:
    with connected(arguments.url) as client:
        status = client.stream(arguments.name).status()
    _print(arguments, status, _described(status))


def append(arguments: argparse.Namespace, settings: Settings) -> None:
    body = files.read_input(arguments.file, settings)
    # The client logs what the stream did not keep.
    logging.basicConfig(format="latc: warning: %(message)s")
    with connected(arguments.url) as client:
        client.stream(arguments.name).append(body, **given_options(arguments.options))


def download(arguments: argparse.Namespace, settings: Settings) -> None:
    output = None if arguments.output == "-" else arguments.output
    media_type = FORMATS[files.output_format(arguments.format, output)].media_types[0]
    if output:
        files.check_target("--output", output, None, False)
    span = {name: getattr(arguments, name, None) for name in ("start", "end")}
    given = given_options(arguments.options)
    with connected(arguments.url) as client:
        stream = client.stream(arguments.name)
        if stream.status()["state"] == "empty":
            raise CommandError("the stream has too few readings to show their step")
        content = stream.download(
            arguments.command,
            media_type,
            wait=arguments.wait,
            table=arguments.table,
            **span,
            **given,
        )
        if arguments.command == "forecast":
            result = stream.forecast(wait=0, **given)
            print_warnings(result.warnings)
            print_crossings(result.crossings or [])
    files.write_output(output, [content])


def mark(arguments: argparse.Namespace, settings: Settings) -> None:
    span = arguments.start, arguments.end or arguments.start
    with connected(arguments.url) as client:
        made = client.stream(arguments.name).mark(
            arguments.series, *span, arguments.verdict, value=arguments.value, note=arguments.note
        )
    files.write_output(None, [made["id"].encode(), b"\n"])


def list_marks(arguments: argparse.Namespace, settings: Settings) -> None:
    with connected(arguments.url) as client:
        marks = client.stream(arguments.name).marks()

    def described(one: dict[str, Any]) -> str:
        text = "{id}  {verdict:7}  {from} to {to}  ".format_map(one) + printable(one["series"])
        value = "" if one["value"] is None else f" = {one['value']:g}"
        return text + value + (f"  ({printable(one['note'])})" if one["note"] else "")

    _print(arguments, {"marks": marks}, map(described, marks))


def unmark(arguments: argparse.Namespace, settings: Settings) -> None:
    with connected(arguments.url) as client:
        client.stream(arguments.name).unmark(arguments.id)


def list_alerts(arguments: argparse.Namespace, settings: Settings) -> None:
    with connected(arguments.url) as client:
        alerts = client.stream(arguments.name).alerts()

    def described(one: dict[str, Any]) -> str:
        late = [
            f" [{to}: {d['state']}]"
            for to, d in one["delivery"].items()
            if d["state"] != "delivered"
        ]
        return "{state:8}  {since}  ".format_map(one) + printable(one["summary"]) + "".join(late)

    _print(arguments, {"alerts": alerts}, map(described, alerts))


def delete(arguments: argparse.Namespace, settings: Settings) -> None:
    with connected(arguments.url) as client:
        client.stream(arguments.name).delete()


def _print(arguments: argparse.Namespace, document: Any, lines: Iterable[str]) -> None:
    text = json.dumps(document) if arguments.format == "json" else "\n".join(lines)
    files.write_output(None, [text.encode(), b"\n"])


def _described(status: dict[str, Any]) -> Iterator[str]:
    yield "{state}: {n_series:,} series, {n_readings:,} readings".format_map(status)
    if status["last"]:
        yield "Steps of {freq}, from {first} to {last}; {retention:,} are kept".format_map(status)
    if n_retired := status.get("n_retired"):
        yield f"Retired after a long silence: {n_retired:,} series"
    if status["covariates"]:
        yield f"Covariates: {', '.join(map(printable, status['covariates']))}"
    if status["options"]:
        yield f"Options: {json.dumps(status['options'])}"
    if fit := status["last_fit"]:
        yield "Last fit: {steps:,} steps, at {finished_at} ({reason})".format_map(fit)
    if error := status["error"]:
        yield f"The last fit failed: {printable(error['message'])}"
    if live := status["live"]:
        yield f"Live error on {live['cells']:,} readings:"
        for title, score in (("forecast", live), (live["baseline"]["method"], live["baseline"])):
            shares = [
                f", {share:.1f}% within the {p}% interval" for p, share in score["coverage"].items()
            ]
            mae = "unknown" if score["mae"] is None else f"{score['mae']:.4g}"
            yield f"  {title}: MAE {mae}{''.join(shares)}"
