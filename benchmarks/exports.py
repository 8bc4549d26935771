"""Stand-ins for real exports, each against its right reading."""

import json
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from app.cli.arguments import build_parser
from app.option_texts import from_text
from app.settings import Settings
from app.submission import prepare
from app.tables import Panel
from benchmarks.data import print_header, print_row


def cases(folder: Path) -> list[dict]:
    return json.loads((folder.parent / "field" / "files" / "expected.json").read_text())


def read_case(folder: Path, case: dict) -> Panel:
    path = folder.parent / "field" / "files" / case["file"]
    task, *flags = shlex.split(case["command"])
    given = from_text(build_parser().parse_args([task, str(path), *flags]).options)
    return prepare(task, path.read_bytes(), given, Settings()).panel


def faults(panel: Panel, right: dict[str, Any]) -> list[str]:
    """Return the names of the things that must be right, and are not."""
    n_steps = panel.values.shape[1]
    first, last = panel.axis.labels(np.array([0, n_steps - 1]))

    def row(series: str | int) -> np.ndarray:
        is_named = isinstance(series, str) and series in panel.series
        return panel.values[panel.series.index(series) if is_named else int(series)]

    def is_near(found: str, wanted: str) -> bool:
        seconds = abs(pd.Timestamp(found) - pd.Timestamp(wanted)).total_seconds()
        return found[19:] == wanted[19:] and seconds <= right.get("time_tolerance_s", 0)

    marked = {
        panel.series[r] for n in panel.warnings if n.code == "suspected_marker" for r in n.series
    }
    checks = {
        "series": lambda names: panel.series == names,
        "series_include": lambda names: set(names) <= set(panel.series),
        "series_count": lambda count: len(panel.series) == count,
        "first": lambda time: is_near(first, time),
        "first_one_of": lambda times: first in times,
        "last": lambda time: is_near(last, time),
        "step": lambda step: panel.axis.freq == step,
        "steps": lambda count: n_steps == count,
        "cells": lambda cells: all(row(c["series"])[c["index"]] == c["value"] for c in cells),
        "gaps": lambda gaps: all(
            np.flatnonzero(np.isnan(row(series))).tolist() == steps
            for series, steps in (gaps or {name: [] for name in panel.series}).items()
        ),
        "warning": lambda text: marked == {name for name in panel.series if name in text} != set(),
    }
    wanted = {
        name: value for name, value in right.items() if name not in ("note", "time_tolerance_s")
    }
    return [name for name, value in wanted.items() if not checks[name](value)]


def run(folder: Path, scratch: Path) -> None:
    print_header("File", "Series", "Warnings", "Wrong")
    n_right = 0
    for case in cases(folder):
        panel = read_case(folder, case)
        wrong = faults(panel, case["right"])
        n_right += not wrong
        codes = dict.fromkeys(notice.code for notice in panel.warnings)
        print_row(case["file"], ", ".join(panel.series), ", ".join(codes), ", ".join(wrong))
    print(f"\n{n_right} of {len(cases(folder))} hold.")
