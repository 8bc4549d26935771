"""The request's options: one definition for JSON fields, query parameters and flags."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from app.errors import RequestError, quote

_MAX_CAUSES = 10
_MOST_MARKS = 2000
_Model = TypeVar("_Model", bound=BaseModel)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list) else [value]


def _list_methods(schema: dict[str, Any]) -> None:
    # Imported here, so that `latc --help` need not load SciPy.
    from latc_core._engine import METHODS

    schema["enum"] = list(METHODS)


Whole = Annotated[int, Field(le=2**53), BeforeValidator(_not_boolean)]
Count = Annotated[int, Field(ge=1, le=2**53), BeforeValidator(_not_boolean)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
Text = Annotated[str, Field(max_length=1000)]
Table = Literal["values", "periods", "crossings", "samples"]
SeriesKind = Literal["gauge", "counter", "angle", "count", "state"]
# The tags have brackets, which keeps them out of the name of a field in an error.
NumberBySeries = Annotated[
    Annotated[Number, Tag("[all]")] | Annotated[dict[Text, Number], Tag("[by name]")],
    Discriminator(lambda given: "[by name]" if isinstance(given, dict) else "[all]"),
]
Verdict = Literal["good", "bad", "unusual"]
StepOrTime = Annotated[Whole | Text, Field(union_mode="left_to_right")]
Span = Annotated[Count | Text, Field(union_mode="left_to_right")]
Url = Annotated[str, Field(max_length=2000)]
Names = Annotated[list[Text] | None, BeforeValidator(listed)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, defer_build=True)


class Params(_Strict):
    """Method parameters. What is left out is chosen from the data."""

    rho: Number | None = Field(
        None, description="First ADMM penalty, in the data's units. Turns scaling off."
    )
    ar_weight: Number | None = Field(None, description="λ/ρ at the start.")
    theta: Whole | None = Field(None, description="Singular values left unshrunk.")
    lags: list[Count] | None = Field(None, description="Autoregressive lags, in steps.")
    alpha: list[Number] | None = Field(
        None, description="Weights of the series, step and season unfoldings."
    )
    tol: Number | None = Field(None, description="Relative change at which to stop.")
    max_iter: Count | None = Field(None, description="Most iterations.")
    rank: Count | None = Field(None, description="Rank of `trmf` and `btmf`.")
    seed: Whole | None = Field(None, description="Seed for hold-outs and sampling.")
    warm_start: bool | None = Field(
        None, description="Tensor methods: reuse work from one rolling window in the next."
    )


class Mark(_Strict):
    """A person's verdict on some readings, which overrules the check."""

    series: Text = Field(description="A series' name, or `*` for all.")
    start: StepOrTime = Field(alias="from", description="A time, or a step counted from 0.")
    end: StepOrTime = Field(alias="to", description="Included. A date includes all of that day.")
    verdict: Verdict = Field(
        description="`good`: true. `bad`: false. `unusual`: true, but not to be learnt from."
    )
    value: Number | None = Field(
        None, ge=-1e100, le=1e100, description="What bad readings are replaced by."
    )
    note: Text | None = Field(None, description="Who decided, and why.")

    @model_validator(mode="after")
    def _value_is_for_bad(self) -> Self:
        if self.value is not None and self.verdict != "bad":
            raise ValueError("has a value, which replaces readings, so its verdict must be bad")
        return self


class ReadOptions(_Strict):
    """How to read the data."""

    missing_values: Annotated[
        list[Annotated[Number | Text, Field(union_mode="left_to_right")]] | None,
        BeforeValidator(listed),
    ] = Field(
        None, description='Readings or words that mean "no reading"; `NAME=99` for one series.'
    )
    series: Names = Field(None, description="Names for the series, in order.")
    start: Text | None = Field(None, description="Time of the first step, with `freq`.")
    freq: Text | None = Field(
        None, description="Step of the time grid: `5min`, `1h`, `1D`, `B`, `MS`."
    )
    timezone: Text | None = Field(None, description="IANA zone of the local clock.")
    day_first: bool | None = Field(None, description="Whether 01/02/2024 is 1 February.")
    interval_end: bool = Field(
        False, description="Times label their interval's end. Results are timed by its start."
    )
    duplicates: Literal["mean", "sum", "first", "last", "error"] = Field(
        "mean", description="What to do with several readings in one step."
    )
    empty: Number | None = Field(
        None, ge=-1e100, le=1e100, description="Tables: the reading that an empty cell stands for."
    )
    source_estimates: Literal["keep", "redo"] = Field(
        "keep", description="What to do with values that the file itself calls estimates."
    )
    on_change: bool = Field(False, description="A reading holds until the next one is logged.")
    time_column: Names = Field(None, description="The time column, or a date and a time column.")
    series_column: Names = Field(None, description="Long tables: the columns that name a series.")
    value_column: Names = Field(None, description="The columns that hold readings.")
    covariate_column: Names = Field(
        None, description="The columns that drive the readings, such as the weather."
    )
    past_covariates: Names = Field(None, description="The covariates that are never known ahead.")
    header_row: Whole | None = Field(None, ge=0, description="Row of the names, from 1; 0: none.")
    separator: Text | None = Field(None, description="Field separator: a character, or `tab`.")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark.")
    encoding: Text | None = Field(None, description="Text encoding, such as `cp1251`.")
    sheet: Text | None = Field(None, description="A workbook's sheet, or a table's path in JSON.")


class SolveOptions(ReadOptions):
    season: Count | None = Field(
        None, description="Steps per season, 1 for none. Default: from the time axis or the data."
    )
    method: Text = Field("auto", description="How to estimate.", json_schema_extra=_list_methods)
    params: Params | None = Field(None, description="The method's parameters.")
    level: Annotated[
        Annotated[list[Number], Field(max_length=9)] | None, BeforeValidator(listed)
    ] = Field(None, description="Interval levels in percent.")
    min_value: NumberBySeries | None = Field(
        None, description="Lower bound on estimates and intervals, for all series or by name."
    )
    max_value: NumberBySeries | None = Field(
        None, description="Upper bound on estimates and intervals, for all series or by name."
    )

    kinds: dict[Text, SeriesKind] | None = Field(
        None,
        description="Series name to `gauge`, `counter`, `angle`, `count` or `state`; `*` is all "
        "others. Default: detected where plain.",
    )
    point: Literal["median", "mean"] | None = Field(
        None, description="`median` (default), or `mean` for estimates that will be summed."
    )
    holidays: Annotated[
        Annotated[list[Text], Field(max_length=10_000)] | None, BeforeValidator(listed)
    ] = Field(None, description="A country or region, such as `DE` or `AU-VIC`, or dates.")
    clean: bool | None = Field(None, description="Flag bad readings, and repair or skip them.")
    sensitivity: NumberBySeries | None = Field(
        None,
        description="Above 1 more readings are flagged, and below 1 fewer. For all, or by name.",
    )
    sums: dict[Text, list[Text]] | None = Field(
        None, description="A total's name to those of its parts: `main=a+b`. Estimates add up."
    )
    registers: dict[Text, Text] | None = Field(
        None, description="A series' name to that of a counter whose rise is its sum: `kwh=meter`."
    )
    locations: dict[Text, list[Number]] | None = Field(
        None, description="Name to latitude and longitude: `roof=52.5,13.4`."
    )
    links: list[tuple[Text, Text, Number]] | None = Field(
        None,
        description="Neighbours on roads or pipes, and a closeness of 0 to 1: `a,b,0.8`.",
    )

    def for_core(self) -> dict[str, Any]:
        beside = {*ReadOptions.model_fields, "webhook", "keep_layout"}
        return self.model_dump(exclude=beside, exclude_none=True)


class JobOptions(SolveOptions):
    marks: Annotated[
        Annotated[list[Mark], Field(max_length=_MOST_MARKS)] | None, BeforeValidator(listed)
    ] = Field(
        None,
        description="People's verdicts, as JSON. Each has `series`, `from`, `to`, `verdict` "
        "(`good`, `bad` or `unusual`), and perhaps `value` and `note`.",
    )
    webhook: Url | None = Field(None, description="A URL that is told when the job ends.")


Explain = Annotated[
    bool | None, Field(description="Also give `effects`: each covariate's part in each value.")
]
KeepLayout = Annotated[
    bool | None,
    Field(description="The CSV is the table as it was sent, with the estimates put in."),
]
Period = Annotated[
    Span | None,
    Field(description="Also give totals and peaks by period: steps, or such as `1D` or `MS`."),
]
Samples = Annotated[
    Count | None, Field(description="Also give this many joint samples, up to 1,000.")
]
Above = Annotated[
    NumberBySeries | None,
    Field(description="Also give the chance of rising past this. For all series, or by name."),
]
Below = Annotated[
    NumberBySeries | None,
    Field(description="Also give the chance of falling past this. For all series, or by name."),
]
# The options that ask something of a forecast, and do not change it.
QUESTIONS = ("period", "samples", "above", "below")


class ImputeOptions(JobOptions):
    max_gap: Whole | None = Field(None, description="Longer gaps stay null.")
    keep_layout: KeepLayout = None
    explain: Explain = None
    period: Period = None


class CheckOptions(JobOptions):
    min_value: NumberBySeries | None = Field(
        None, description="Lower readings are out of range. For all series, or by name."
    )
    max_value: NumberBySeries | None = Field(
        None, description="Higher readings are out of range. For all series, or by name."
    )
    max_gap: Whole | None = Field(None, description="Longer faults become null.")
    keep_layout: KeepLayout = None


class ForecastOptions(JobOptions):
    horizon: Count | None = Field(
        None, description="Steps ahead. Required, unless covariates run on past the readings."
    )
    history: Count | None = Field(None, description="The most steps that one forecast may use.")
    windows: Whole | None = Field(
        None, description="Also forecast the last `windows × horizon` steps, window by window."
    )
    explain: Explain = None
    period: Period = None
    samples: Samples = None
    above: Above = None
    below: Below = None


class InspectOptions(ImputeOptions, ForecastOptions):
    """Those of any task, so that a request can be inspected as it will be sent."""


class AlertOptions(_Strict):
    """Whom to tell, and when. The URLs' hosts must be in LATC_WEBHOOK_HOSTS."""

    webhook: Url | None = Field(None, description="Gets each alert as it fires and resolves.")
    alertmanager: Url | None = Field(None, description="An Alertmanager's address.")
    probability: Number = Field(
        0.5, gt=0, le=1, description="A crossing that is this likely within the horizon fires."
    )
    silent_after: Text | None = Field(
        None, description="A time such as `15min`. Default: ten steps, and at least an hour."
    )


class StreamOptions(SolveOptions):
    """What is left out stays as it is, and `null` goes back to the default."""

    horizon: Count | None = Field(None, description="Steps ahead. Default: 24.")
    history: Count | None = Field(None, description="The most steps that a fit may use.")
    check: bool | None = Field(None, description="Flag bad readings, but leave nothing out.")
    explain: Explain = None
    period: Period = None
    samples: Samples = None
    above: Above = None
    below: Below = None
    alerts: AlertOptions | None = Field(
        None,
        description="Raise alerts: JSON, or one by one as `webhook=URL`. It has `webhook`, "
        "`alertmanager`, `probability` and `silent_after`, all optional.",
    )
    retention: Span | None = Field(
        None, description="How long readings are kept: steps, or a time such as `28D`."
    )
    refit_every: Span | None = Field(
        None, description="How often to fit anew: steps, or a time such as `6h`."
    )


@dataclass(frozen=True)
class TaskInterface:
    """How one of the core's tasks is offered. Its route, command and reference follow from this.

    `example` has the options that it cannot do without.
    """

    options: type[SolveOptions]
    summary: str
    description: str
    example: dict[str, Any] = field(default_factory=dict)


INTERFACES = {
    "impute": TaskInterface(
        ImputeOptions,
        "fill the gaps in a file",
        "Fill the gaps. Send JSON with the options inside, or a file with them in the query.",
    ),
    "forecast": TaskInterface(
        ForecastOptions,
        "forecast a file",
        "Forecast `horizon` steps. The body is as for `/impute`, and may have gaps.",
        example={"horizon": 4},
    ),
    "check": TaskInterface(
        CheckOptions,
        "find and repair a file's bad readings",
        "Find bad readings, say why they are, and repair them. The body is as for `/impute`.",
    ),
}
OPTIONS_BY_ROUTE: dict[str, type[SolveOptions]] = {
    **{task: interface.options for task, interface in INTERFACES.items()},
    "inspect": InspectOptions,
    "stream": StreamOptions,
}

_INNER_MODELS: dict[str, type[BaseModel]] = {"marks": Mark, "alerts": AlertOptions}


def validate(route: str, given: dict[str, Any]) -> SolveOptions:
    return validate_as(OPTIONS_BY_ROUTE[route], "any task" if route == "inspect" else route, given)


def validate_as(model: type[_Model], title: str, given: dict[str, Any]) -> _Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        first, *more = (_cause(model, title, item) for item in error.errors()[:_MAX_CAUSES])
        raise RequestError(*first, *more) from None


def _cause(model: type[BaseModel], title: str, item: Any) -> tuple[str, str]:
    # After the option's name, a part with a bracket is pydantic's label for a union's member.
    path = [str(part)[:60] for at, part in enumerate(item["loc"]) if not at or "[" not in str(part)]
    place = ".".join(path).encode(errors="replace").decode() or "body"
    if place == "covariates":
        return place, "go in a JSON body beside values; for a table, set covariate_column"
    if place == "marks" and model is StreamOptions:
        return place, "are no option of a stream; POST each one to /streams/{name}/marks"
    if item["type"] == "extra_forbidden":
        inner = _INNER_MODELS.get(path[0], Params)
        known = (inner if len(path) > 1 else model).model_fields
        choices = ", ".join(own.alias or name for name, own in known.items())
        return place, f"is not a field of {title}; choose from {choices}"
    if item["type"] == "missing":
        return place, "is required"
    rule = item["msg"].removeprefix("Value error, ").replace("Input should", "must")
    is_scalar = isinstance(item["input"], str | int | float)
    return place, f"is {quote(item['input'])}, but {rule}" if is_scalar else rule
