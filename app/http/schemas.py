"""The documents that the API sends and takes, as OpenAPI describes them."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from app.inspection import ResultWarning
from app.options import INTERFACES, OPTIONS_BY_ROUTE, SeriesKind
from latc_core._engine import REASONS, UNFLAGGED
from worker.store import Record, Status

Matrix = list[list[float | None]] | list[float | None]
Mask = list[list[bool]] | list[bool]
Flags = list[list[str | None]] | list[str | None]
Drivers = list[float | bool | str | None]
Timestamps = list[str | float] | None


class Cause(BaseModel):
    field: str = Field(description="The field, or the row and column.")
    message: str = Field(description="The rule, the value and the fix.")


class ProblemDocument(BaseModel):
    """An RFC 9457 problem document."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="A stable name for the kind of problem.")
    detail: str
    errors: list[Cause]


class JobError(BaseModel):
    code: str
    message: str


class Links(BaseModel):
    self: str
    result: str
    cancel: str


class JobInput(BaseModel):
    file: str | None = Field(description="Its name in the form, or in `Content-Disposition`.")
    bytes: int
    series: int
    steps: int


class Job(BaseModel):
    id: str
    kind: str = Field(json_schema_extra={"enum": [*INTERFACES]})
    input: JobInput | None
    status: Status
    progress: float = Field(ge=0, le=1)
    attempts: int = Field(description="How often a worker has started on it.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="When it is removed. Set once it has ended.")
    error: JobError | None
    links: Links

    @classmethod
    def of(cls, record: Record, root: str) -> "Job":
        path = f"{root}/jobs/{record.id}"
        times = {
            name: value and datetime.fromtimestamp(value, UTC)
            for name, value in vars(record).items()
            if name.endswith("_at")
        }
        links = Links(self=path, result=f"{path}/result", cancel=f"{path}/cancel")
        return cls.model_validate(vars(record) | times | {"kind": record.task, "links": links})


class JobPage(BaseModel):
    jobs: list[Job] = Field(description="Newest first.")
    next: str | None = Field(description="The path of the next page, if there is one.")


class Health(BaseModel):
    status: str


class StoreWarning(BaseModel):
    code: str
    message: str


class Readiness(Health):
    workers: int
    warnings: list[StoreWarning] = Field([], description="Absent if there are none.")


class _Data(BaseModel):
    values: Matrix = Field(
        description="Series × time, or one series. null is a gap; 0 is a reading."
    )
    nan_mask: Mask | None = Field(None, description="Same shape; true marks a further gap.")
    timestamps: Timestamps = Field(None, description="The time of each step.")
    covariates: dict[str, Drivers | list[Drivers]] | None = Field(
        None,
        description="Name to numbers or categories, as one list or one for each series. Those "
        "that run on for `horizon` more steps are known ahead.",
    )


REQUESTS: dict[str, type[BaseModel]] = {
    route: create_model(
        f"{route.title()}Request",
        __base__=(OPTIONS_BY_ROUTE[route], _Data),
        __doc__=f"A matrix to {route}, and the options.",
    )
    for route in (*INTERFACES, "inspect")
}


class Band(BaseModel):
    lower: Matrix
    upper: Matrix


class Metrics(BaseModel):
    mae: float | None
    rmse: float | None
    mape: float | None = Field(description="In percent, leaving out zeros.")


class RollingResult(BaseModel):
    timestamps: Timestamps
    values: Matrix = Field(description="Series × windows·horizon.")
    intervals: dict[str, Band] | None
    metrics: Metrics


class Score(Metrics):
    scaled_mae: float | None = Field(
        description="Mean |error| in standard deviations of its series."
    )


class BaselineScore(Score):
    method: str


class Validation(Score):
    cells: int = Field(description="How many held-out readings were scored.")
    baseline: BaselineScore


class CovariateUse(BaseModel):
    gain: float = Field(description="The share of the held-out error that it removed.")
    used: bool = Field(description="False if it helped no series, and was dropped.")
    delay: int | None = Field(None, description="How many steps late it acts, if it is used.")


class Model(BaseModel):
    method: str
    season: int | None
    params: dict[str, Any]
    iterations: int
    converged: bool
    seconds: float
    week: int | None = Field(None, description="`auto`: seasons in a week, if the data shows one.")
    weights: dict[str, float] | None = Field(None, description="`auto`: each part's share.")
    adaptation: float | None = Field(
        None, description="`auto` forecasts: how far the network was adapted to the job, 0 to 1."
    )
    kinds: dict[str, SeriesKind] | None = Field(None, description="What each series was taken for.")
    covariates: dict[str, CovariateUse] | None = Field(None, description="`auto`: by name.")


class Event(BaseModel):
    series: str
    first_step: int
    last_step: int = Field(description="Included. Steps count from 0.")
    first_time: str | float | None
    last_time: str | float | None
    reason: str = Field(
        description=f"One of {', '.join((*REASONS, *UNFLAGGED))}. More may be added."
    )
    score: float = Field(description="The highest among its readings.")
    size: float | None = Field(
        None,
        description="Only where known. `scale`: a factor. `clock`: steps late. Otherwise in the "
        "series' units, and for `drift` at its end.",
    )
    other_series: str | None = Field(None, description="Only for `swapped`.")
    readings: list[float | None] = Field(description="As they were sent.")


class Statistic(BaseModel):
    values: Matrix = Field(description="Series × period.")
    intervals: dict[str, Band] | None


class Periods(BaseModel):
    timestamps: Timestamps = Field(description="When each period starts.")
    first_steps: list[int] = Field(
        description="Counted from the first of `values`; may be below 0."
    )
    n_steps: list[int]
    complete: list[bool] = Field(description="False if the readings or the horizon cut it short.")
    sum: Statistic
    mean: Statistic
    min: Statistic
    max: Statistic


class Crossing(BaseModel):
    series: str
    side: Literal["above", "below"]
    threshold: float
    probability: list[float | None] = Field(description="Of having passed it by each step.")
    step: int | None = Field(description="The first at which that reaches a half, counted from 0.")
    time: str | float | None


class JobResult(BaseModel):
    job_id: str
    series: list[str]
    timestamps: Timestamps
    values: Matrix = Field(description="The input's shape, or for a forecast series × horizon.")
    filled: Mask | None = Field(description="Impute and check: true where a value is an estimate.")
    intervals: dict[str, Band] | None = Field(description="By level.")
    effects: dict[str, Matrix] | None = Field(
        None, description="With `explain`: each covariate's and the holidays' part in `values`."
    )
    samples: list[list[list[float | None]]] | None = Field(
        None, description="With `samples`: sample × series × horizon."
    )
    periods: Periods | None = Field(None, description="With `period`.")
    crossings: list[Crossing] | None = Field(None, description="With `above` or `below`.")
    scores: Matrix | None = Field(description="The input's shape. Over 1 is flagged.")
    flags: Flags | None = Field(description="The input's shape: null, or the reason.")
    flag_timestamps: Timestamps = Field(description="The times of `scores` and `flags`.")
    events: list[Event] | None = Field(description="Faults, and changes that may be real.")
    rolling: RollingResult | None
    validation: Validation | None
    model: Model
    warnings: list[ResultWarning]
