"""The public data sets, and the published scores beside them."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """A data set with one mask hidden. `truth` is NaN wherever a cell is not scored."""

    given: Array
    truth: Array
    deviation: Array
    options: dict[str, Any]

    def body(self, **more: Any) -> bytes:
        request = {"values": self.given, **self.options, **more}
        return orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY)


def load_case(folder: Path, task: str, name: str, mask: str) -> Case:
    with np.load(folder / f"{name}.npz") as data:
        values = np.ascontiguousarray(data["values"], np.float64)
        hidden = np.zeros(values.shape, bool) if mask == "none" else data[mask]
        names = ("season",) if task == "impute" else ("season", "horizon", "windows", "history")
        options = {name: int(data[name]) for name in names}
    if task == "impute":
        truth = np.where(hidden, values, np.nan)
    else:
        truth = values[:, -options["windows"] * options["horizon"] :]
    deviation = np.ma.masked_invalid(values).std(axis=1, keepdims=True).filled(0)
    return Case(np.where(hidden, np.nan, values), truth, deviation, options)


def read_table(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def paper_scores(estimates: Array, truth: Array) -> tuple[float, float]:
    """Return MAPE and RMSE as the paper does, with zeros left out."""
    scored = ~np.isnan(truth) & (truth != 0)
    errors = (estimates - truth)[scored]
    return 100 * float(np.mean(np.abs(errors / truth[scored]))), float(np.sqrt(np.mean(errors**2)))


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))
