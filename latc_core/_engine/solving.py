"""Carry out a request."""

import time
from dataclasses import replace

from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.problem import Problem
from latc_core._series.arrays import Progress, no_progress


def solve(data: Dataset, options: Options, progress: Progress = no_progress) -> Result:
    """Run the task of options that have been validated."""
    started = time.perf_counter()
    if options.method == "auto" and options.params.rho is not None:
        options = replace(options, method="latc-tnn")
    problem = Problem.of(data, options)
    if options.finds_bad_readings or data.series.has_marks:
        # Imported here, as the detector is slow to load.
        from latc_core._engine.cleaning import run_cleaned

        result = run_cleaned(problem, progress)
    else:
        result = options.task.run(problem, None, progress)
    result.warnings.extend(warn.unused_covariates(data.covariates, options))
    result.warnings.extend(warn.unused_params(options, data.series))
    result.warnings[:] = dict.fromkeys(result.warnings)
    result.model["seconds"] = round(time.perf_counter() - started, 4)
    progress(1.0)
    return result
