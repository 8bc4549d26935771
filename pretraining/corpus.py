"""The examples of many made-up jobs, kept in files since they may not fit in memory."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from latc_core._auto.forecasting.features import Features
from latc_core._auto.forecasting.training import Examples
from pretraining.examples import job_examples

_COLUMNS = [*(item.name for item in fields(Features)), "targets"]


def build_corpus(folder: Path, seed: int, n_jobs: int) -> Examples:
    """Make the examples, unless `folder` holds them from an earlier run with the same code."""
    folder = folder / f"seed-{seed}-jobs-{n_jobs}"
    if not (done := folder / "done").exists():
        folder.mkdir(parents=True, exist_ok=True)
        _write(folder, seed, n_jobs)
        done.touch()
    columns = [np.asarray(np.memmap(folder / name, np.float32, "r")) for name in _COLUMNS]
    count = len(columns[-1])
    *features, targets = (c if len(c) == count else c.reshape(count, -1) for c in columns)
    return Examples(Features(*features), targets)


def _write(folder: Path, seed: int, n_jobs: int) -> None:
    with ExitStack() as stack:
        files = [stack.enter_context((folder / name).open("wb")) for name in _COLUMNS]
        pool = stack.enter_context(
            ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,))
        )
        jobs = pool.map(partial(job_examples, seed), range(n_jobs), chunksize=8)
        for job, parts in enumerate(jobs):
            for part in parts:
                columns = *vars(part.features).values(), part.targets
                for file, column in zip(files, columns, strict=True):
                    file.write(column.astype(np.float32).tobytes())
            if (job + 1) % 1000 == 0:
                print(f"{job + 1:,} of {n_jobs:,} jobs made", flush=True)
