"""Series in the shapes of public bug reports, against their limits."""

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
from app.tables import FORMATS, Outcome
from benchmarks.data import print_header, print_row


def cases(folder: Path) -> list[dict]:
    return json.loads((folder.parent / "field" / "series" / "expected.json").read_text())


def check_case(folder: Path, case: dict) -> dict[str, tuple[object, bool]]:
    """Return, for each thing that must be right, what was found and whether it holds."""
    path = folder.parent / "field" / "series" / case["file"]
    task, *flags = shlex.split(case["command"])
    given = from_text(build_parser().parse_args([task, str(path), *flags]).options)
    job = prepare(task, path.read_bytes(), given, Settings())
    reply = json.loads(b"".join(FORMATS["json"].write(Outcome(job.panel, job.solve()))))
    times, values = pd.to_datetime(reply["timestamps"]), np.array(reply["values"], float)
    sent, truth = (
        pd.read_csv(file, index_col=0, parse_dates=True)
        for file in (path, path.with_suffix(".truth.csv"))
    )
    truth = truth.reindex(times).to_numpy().T
    scored = np.array(reply["filled"] or np.ones(values.shape), bool) & ~np.isnan(truth)
    errors = np.abs(values - truth)[scored]
    lower, upper = (np.array(bound, float) for bound in reply["intervals"]["90"].values())
    course = values if task == "impute" else np.column_stack([sent.iloc[-1], values])
    outside = [w["series"] for w in reply["warnings"] if w["code"] == "filled_outside_readings"]
    found = {
        "backward_steps": int((np.diff(course) < 0).sum()),
        "mae_max": errors.mean(),
        "angular_mae_max": np.minimum(errors, 360 - errors).mean(),
        "coverage_min": ((lower <= truth) & (truth <= upper))[scored].mean(),
        "first": str(times[0].date()),
        "last": str(times[-1].date()),
        "steps": len(times),
        "weekend_dates": int((times.day_of_week >= 5).sum()),
        "total_between": values.sum(),
        "values_in": np.unique(values).tolist(),
        "note": outside[0] if outside else [],
    }

    def holds(name: str, wanted: Any) -> bool:
        if name == "note":
            return found[name] == [series for series in reply["series"] if series in wanted.split()]
        if name.endswith(("_max", "_min", "_between")):
            ranges = {"max": (-np.inf, wanted), "min": (wanted, np.inf), "between": wanted}
            low, high = ranges[name.rpartition("_")[2]]
            return bool(low <= found[name] <= high)
        return found[name] == wanted

    return {name: (found[name], holds(name, wanted)) for name, wanted in case["right"].items()}


def run(folder: Path, scratch: Path) -> None:
    print_header("Case", "Found (wanted)", "Holds")
    verdicts = []
    for case in cases(folder):
        checks = check_case(folder, case)
        verdicts.append(all(holds for _, holds in checks.values()))
        shown = (
            f"{name} {format(found, '.3g' * isinstance(found, float))} ({case['right'][name]})"
            for name, (found, _) in checks.items()
        )
        print_row(case["file"], "; ".join(shown), "yes" if verdicts[-1] else "NO")
    print(f"\n{sum(verdicts)} of {len(verdicts)} hold.")
