"""Check and solve. Beside the public names, this is all that `app` and `worker` import."""

from latc_core._contract.events import REASONS, events_of
from latc_core._contract.options import Kind, Options
from latc_core._contract.result import Interval, Notice, Rolling
from latc_core._engine.checks import MAX_MAGNITUDE, as_matrix, check, check_readings, mark_gaps
from latc_core._engine.coding import kinds_of
from latc_core._engine.covariates import as_covariates, check_covariates
from latc_core._engine.solving import solve
from latc_core._methods import METHODS
from latc_core._scoring.metrics import error_metrics, scaled_mae
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress, row_blocks
from latc_core._series.covariates import Covariate
from latc_core._series.gaps import previous_reading
from latc_core._series.markers import find_markers
from latc_core._series.scaling import Scaling
from latc_core._series.season import find_season

__all__ = [
    "MAX_MAGNITUDE",
    "METHODS",
    "REASONS",
    "Circle",
    "Covariate",
    "Floats",
    "Interval",
    "Ints",
    "Kind",
    "Mask",
    "Notice",
    "Options",
    "Progress",
    "Rolling",
    "Scaling",
    "as_covariates",
    "as_matrix",
    "check",
    "check_covariates",
    "check_readings",
    "error_metrics",
    "events_of",
    "find_markers",
    "find_season",
    "kinds_of",
    "mark_gaps",
    "no_progress",
    "previous_reading",
    "row_blocks",
    "scaled_mae",
    "solve",
]
