"""The flags, taken from the settings and from the API's options."""

import argparse
import re
from collections.abc import Iterable
from dataclasses import fields
from functools import partial
from importlib.metadata import version
from typing import Any, get_args

from pydantic import BaseModel

from app.options import (
    INTERFACES,
    QUESTIONS,
    ForecastOptions,
    InspectOptions,
    Params,
    ReadOptions,
    StreamOptions,
    Table,
    Verdict,
)
from app.settings import Settings, variable

_WORKER_SETTINGS = ("redis_url", "threads", "log_level", "shutdown_grace")
# As flags they would show in `ps`.
_KEY_SETTINGS = ("api_keys", "key_owners", "webhook_secret")


class _Option(argparse.Action):
    """Collect (name, text) pairs, as a query string has them."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.options = [*namespace.options, (self.dest, values)]


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "latc", description="Fill gaps in sensor data, and forecast it."
    )
    parser.add_argument("--version", action="version", version=f"latc {version('latc')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = partial(_add_command, commands)

    serve = command("serve", "serve", "serve", help="run the API and its workers")
    _add_settings(serve, [item.name for item in fields(Settings) if item.name not in _KEY_SETTINGS])
    _add_settings(
        command("worker", "processes", "worker", help="run one more worker"), _WORKER_SETTINGS
    )
    for task, interface in INTERFACES.items():
        sub = command(task, "solve", "solve_file", help=interface.summary)
        sub.add_argument("file", metavar="FILE", help="the data, or - for standard input")
        _add_output(sub)
        sub.add_argument("--force", action="store_true", help="allow the output to replace FILE")
        sub.add_argument("--plot", metavar="PNG", help="also draw the result")
        sub.add_argument("--url", help="use this running service, with the key in LATC_API_KEY")
        sub.add_argument("-q", "--quiet", action="store_true", help="no progress and no warnings")
        _add_options(sub, interface.options)
        _add_options(sub.add_argument_group("method parameters"), Params)

    inspect = command("inspect", "inspect", "inspect_file", help="say how a file would be read")
    inspect.add_argument("file", metavar="FILE", help="the data, or - for standard input")
    inspect.add_argument("--format", choices=("text", "json"), help="default: text")
    _add_options(inspect, InspectOptions)
    _add_options(inspect.add_argument_group("method parameters"), Params)

    compare = command("compare", "compare", "compare", help="score every method on a file")
    compare.add_argument("file", metavar="FILE", help="the data, or - for standard input")
    compare.add_argument(
        "--hide",
        choices=("cells", "days", "blackouts"),
        default="cells",
        help="what to hide: random cells (default), series-days, or all series at once",
    )
    compare.add_argument("--share", type=float, default=0.2, help="share to hide (default: 0.2)")
    compare.add_argument("--methods", help="separated by commas (default: all)")
    _add_options(compare, ForecastOptions, [*ReadOptions.model_fields, "season", "holidays"])
    _add_options(compare, Params, ["seed"])
    rolling = compare.add_argument_group("to roll forecasts instead of hiding readings")
    _add_options(rolling, ForecastOptions, ["horizon", "windows", "history"])

    streams = commands.add_parser("stream", help="feed a running service's stream, and read it")
    _add_stream_commands(streams.add_subparsers(required=True, metavar="ACTION"))

    backup = command("backup", "backup", "back_up_to_file", help="copy a service's data to a file")
    backup.add_argument("file", metavar="FILE", help="where to write, or - for standard output")
    restore = command("restore", "backup", "restore_from_file", help="put a backup's data back")
    restore.add_argument("file", metavar="FILE", help="the backup, or - for standard input")
    restore.add_argument(
        "--overwrite", action="store_true", help="where both have something, the backup wins"
    )
    for sub in (backup, restore):
        _add_settings(sub, ("redis_url", "data_dir", "max_store_bytes"))

    command("demo", "demo", "demo", help="run a synthetic example through a private service")
    command("_api", "processes", "api").add_argument("socket", type=int)
    command("_worker-health", "processes", "worker_health")
    return parser


def _add_command(
    commands: Any, name: str, module: str, function: str, **texts: str
) -> argparse.ArgumentParser:
    # An abbreviation that works today would break when a flag is added.
    sub: argparse.ArgumentParser = commands.add_parser(
        name, allow_abbrev=False, description=texts.get("help"), **texts
    )
    sub.set_defaults(entry=(module, function), command=name, options=[])
    # So that "--missing-values -200,-999" is a value rather than a flag.
    sub._negative_number_matcher = re.compile(r"-\.?\d")
    return sub


def _add_stream_commands(actions: Any) -> None:
    subs = {}
    for name, function, summary in (
        ("list", "list_streams", "list your streams"),
        ("set", "configure", "create a stream, or change its options"),
        ("show", "show", "give its state, last fit and live error"),
        ("append", "append", "store a file's readings"),
        ("forecast", "download", "forecast from the latest readings"),
        ("values", "download", "give the readings with their gaps filled"),
        ("mark", "mark", "say that some readings are good, bad or unusual"),
        ("marks", "list_marks", "list its marks"),
        ("unmark", "unmark", "withdraw a mark"),
        ("alerts", "list_alerts", "list its alerts"),
        ("delete", "delete", "remove it with all its readings"),
    ):
        subs[name] = sub = _add_command(actions, name, "stream", function, help=summary)
        if name != "list":
            sub.add_argument("name", metavar="NAME")
        sub.add_argument(
            "--url", help="the service (default: LATC_URL), with the key in LATC_API_KEY"
        )
    _add_options(
        subs["set"], StreamOptions, [n for n in StreamOptions.model_fields if n != "start"]
    )
    _add_options(subs["set"], Params, ["seed"])
    subs["set"].add_argument(
        "--reset", action="append", default=[], metavar="OPTION", help="go back to its default"
    )
    subs["append"].add_argument("file", metavar="FILE", help="the data, or - for standard input")
    _add_options(subs["append"], ReadOptions)
    subs["append"].add_argument(
        "--precision", action=_Option, help="line protocol: ns, us, ms or s"
    )
    subs["mark"].add_argument("series", metavar="SERIES", help="its name, or * for all")
    subs["mark"].add_argument("verdict", choices=get_args(Verdict))
    subs["mark"].add_argument("--from", dest="start", metavar="TIME", required=True)
    subs["mark"].add_argument("--to", dest="end", metavar="TIME", help="default: the same")
    subs["mark"].add_argument("--value", type=float, help="what bad readings are replaced by")
    subs["mark"].add_argument("--note", help="who decided, and why")
    subs["unmark"].add_argument("id", metavar="ID")
    for name in ("list", "show", "marks", "alerts"):
        subs[name].add_argument("--format", choices=("text", "json"), help="default: text")
    for name in ("forecast", "values"):
        _add_output(subs[name])
        subs[name].add_argument(
            "--wait", type=float, default=300, metavar="SECONDS", help="for a worker (default: 300)"
        )
    _add_options(subs["forecast"], StreamOptions, ["horizon", "level", *QUESTIONS])
    subs["values"].add_argument("--from", dest="start", metavar="TIME")
    subs["values"].add_argument("--to", dest="end", metavar="TIME")


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", help="where to write (default: standard output)")
    parser.add_argument(
        "--format",
        choices=("csv", "json", "parquet", "npy"),
        help="default: from the output's ending, else csv",
    )
    parser.add_argument(
        "--table", choices=get_args(Table), default="values", help="the part of the result to write"
    )


def _flags(name: str) -> list[str]:
    """Errors name options with underscores, so that spelling works too."""
    return list(dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"]))


def _add_settings(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    for item in fields(Settings):
        if item.name in names:
            default = "" if item.default is None else f" (default: {item.default})"
            meaning = f"{item.metadata['help']}{default} [{variable(item.name)}]"
            parser.add_argument(_flags(item.name)[0], metavar="X", help=meaning)


def _add_options(parser: Any, model: type[BaseModel], names: Iterable[str] | None = None) -> None:
    for name in names or model.model_fields:
        field = model.model_fields[name]
        is_switch = field.annotation in (bool, bool | None)
        extra = {"nargs": "?", "const": "true"} if is_switch else {}
        extra["metavar"] = "true|false" if is_switch else "X"
        shown, *others = _flags(name) + ["--covariates"] * (name == "covariate_column")
        meaning = (field.description or "").replace("`", "")
        parser.add_argument(shown, action=_Option, help=meaning, **extra)
        for flag in others:
            parser.add_argument(flag, action=_Option, help=argparse.SUPPRESS, **extra)
