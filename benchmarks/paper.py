"""The paper's 54 Electricity results, through the running service."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import load_case, paper_scores, print_header, print_row, read_table
from benchmarks.service import Service

_PARAMS = {"rho": float, "ar_weight": float, "theta": int, "rank": int}


@dataclass(frozen=True)
class Cell:
    mape: float
    rmse: float
    seconds: float


def run_cell(service: Service, folder: Path, row: dict[str, str], **extra: Any) -> Cell:
    case = load_case(folder, row["task"], "electricity", row["mask"])
    params = {name: kind(row[name]) for name, kind in _PARAMS.items() if row[name]} | extra
    body = case.body(method=row["method"], params=params, missing_values=[0])
    result = service.solve(row["task"], content=body)
    estimates = np.array((result["rolling"] or result)["values"], float)
    return Cell(*paper_scores(estimates, case.truth), result["model"]["seconds"])


def run(folder: Path, scratch: Path) -> None:
    rows = read_table(folder, "paper")
    print_header("Task", "Mask", "Method", "MAPE/RMSE", "Paper", "Ratio", "Seconds")
    tensor, factor = [], []
    with Service(scratch, workers=2) as service, ThreadPoolExecutor(2) as pool:
        for row, cell in zip(
            rows, pool.map(lambda row: run_cell(service, folder, row), rows), strict=True
        ):
            ratios = cell.mape / float(row["mape"]), cell.rmse / float(row["rmse"])
            (factor if row["rank"] else tensor).append((*ratios, cell.seconds))
            print_row(
                *(row["task"], row["mask"], row["method"], f"{cell.mape:.2f}/{cell.rmse:.0f}"),
                *(
                    f"{row['mape']}/{row['rmse']}",
                    "{:.3f}/{:.3f}".format(*ratios),
                    f"{cell.seconds:.1f}",
                ),
            )
    off = np.abs(np.array(tensor)[:, :2] - 1).max(axis=1)
    print(
        f"\nTensor methods: {(off <= 0.01).sum()} of {len(off)} within 1%; "
        f"the farthest {off.max():.2%}."
    )
    mape, rmse, seconds = np.max(factor, axis=0)
    print(
        f"TRMF and BTMF: at most {mape:.2f}× the MAPE, {rmse:.2f}× the RMSE, and {seconds:.0f} s."
    )
