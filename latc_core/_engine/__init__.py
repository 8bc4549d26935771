"""Validate and solve. Beside the public names, this is all that `app` and `worker` import."""

from latc_core._contract.answers import STATISTICS, Crossing, Interval, Periods, Statistic
from latc_core._contract.dataset import Dataset
from latc_core._contract.events import (
    REASONS,
    UNFLAGGED,
    Event,
    code_of,
    events_of,
    events_within,
    named,
)
from latc_core._contract.options import Options, Task
from latc_core._contract.result import Notice, Rolling
from latc_core._contract.rules import MAX_MAGNITUDE
from latc_core._contract.series_table import FACTS, SeriesTable
from latc_core._engine.answering import (
    FEWEST_DRAWS,
    answer_fills,
    answer_forecast,
    has_questions,
    with_ladder,
)
from latc_core._engine.coding import kinds_of
from latc_core._engine.covariates import as_covariates, validate_covariates
from latc_core._engine.mark_times import steps_between
from latc_core._engine.results import at_levels, mapped
from latc_core._engine.solving import solve
from latc_core._engine.tasks import FORECAST, IMPUTE, TASKS
from latc_core._engine.validation import (
    as_matrix,
    mark_gaps,
    validate_options,
    validate_period,
    validate_readings,
)
from latc_core._joint.crossings import thresholds_of
from latc_core._methods import METHODS
from latc_core._scoring.metrics import error_metrics, scaled_mae
from latc_core._series.angles import Circle
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress, row_blocks
from latc_core._series.covariates import MOST_WORDS, Covariate, first_words
from latc_core._series.gaps import previous_reading
from latc_core._series.kinds import detect_kind
from latc_core._series.markers import find_markers
from latc_core._series.scaling import Scaling
from latc_core._series.season import find_season

__all__ = [
    "FACTS",
    "FEWEST_DRAWS",
    "FORECAST",
    "IMPUTE",
    "MAX_MAGNITUDE",
    "METHODS",
    "MOST_WORDS",
    "REASONS",
    "STATISTICS",
    "TASKS",
    "UNFLAGGED",
    "Circle",
    "Covariate",
    "Crossing",
    "Dataset",
    "Event",
    "Floats",
    "Interval",
    "Ints",
    "Mask",
    "Notice",
    "Options",
    "Periods",
    "Progress",
    "Rolling",
    "Scaling",
    "SeriesTable",
    "Statistic",
    "Task",
    "answer_fills",
    "answer_forecast",
    "as_covariates",
    "as_matrix",
    "at_levels",
    "code_of",
    "detect_kind",
    "error_metrics",
    "events_of",
    "events_within",
    "find_markers",
    "find_season",
    "first_words",
    "has_questions",
    "kinds_of",
    "mapped",
    "mark_gaps",
    "named",
    "no_progress",
    "previous_reading",
    "row_blocks",
    "scaled_mae",
    "solve",
    "steps_between",
    "thresholds_of",
    "validate_covariates",
    "validate_options",
    "validate_period",
    "validate_readings",
    "with_ladder",
]
