"""Regenerate the figures in the docs: `python -m benchmarks DATA_FOLDER [PART ...]`."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import (
    ablation,
    accuracy,
    checks,
    covariates,
    dead_sensors,
    exports,
    facts,
    fail_over,
    families,
    faults,
    field,
    fleet,
    glances,
    lasting,
    leaderboard,
    paper,
    reading,
    reports,
    scaling,
    sensors,
    soak,
    speed,
    stream_soak,
    streams,
    timing,
    totals,
)

PARTS = {
    "sensors": sensors,
    "leaderboard": leaderboard,
    "field": field,
    "reports": reports,
    "dead-sensors": dead_sensors,
    "exports": exports,
    "accuracy": accuracy,
    "covariates": covariates,
    "totals": totals,
    "checks": checks,
    "lasting": lasting,
    "glances": glances,
    "facts": facts,
    "ablation": ablation,
    "families": families,
    "paper": paper,
    "timing": timing,
    "reading": reading,
    "speed": speed,
    "scaling": scaling,
    "soak": soak,
    "faults": faults,
    "fail-over": fail_over,
    "streams": streams,
    "fleet": fleet,
    "stream-soak": stream_soak,
}

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("folder", type=Path, help="see docs/benchmarks.md for what it holds")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
for name in arguments.parts or PARTS:
    print(f"\n## {PARTS[name].__doc__}")
    with tempfile.TemporaryDirectory(prefix="latc-") as scratch:
        PARTS[name].run(arguments.folder, Path(scratch))
