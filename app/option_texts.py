"""Options as a query string, a form or flags spell them."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from app.errors import RequestError, quote
from app.options import Params, listed

_LIST_OPTIONS = {
    "level",
    "missing_values",
    "series",
    "time_column",
    "series_column",
    "value_column",
    "covariate_column",
    "past_covariates",
    "holidays",
    "marks",
}
_LIST_PARAMS = {"lags", "alpha"}
# How a value is read in the spelling `NAME=VALUE`, for the options that have one such in a text.
_ONE_BY_SERIES: dict[str, Callable[[str], Any]] = {
    "sums": lambda parts: [part.strip() for part in parts.split("+" if "+" in parts else ",")],
    "registers": str.strip,
    "locations": lambda place: place.strip("[]() ").split(","),
}
_NUMBERS_BY_SERIES = ("min_value", "max_value", "sensitivity", "above", "below")
_BY_SERIES = {"kinds", *_NUMBERS_BY_SERIES, *_ONE_BY_SERIES}


def from_text(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Read options from a query string, a form or flags.

    A list is repeated, separated by commas or written as JSON. Parameters are `params` as JSON,
    or one by one as `params.rho` or `rho`. An option by series, such as `kinds`, is JSON too, or
    `NAME=VALUE`, or one value for all.
    """
    given: dict[str, Any] = {}
    params: dict[str, Any] = {}
    for name, text in pairs:
        name = "covariate_column" if name == "covariates" and text[:1] != "{" else name
        short = name.removeprefix("params.")
        if name == "params":
            if not isinstance(parsed := _json_or_text(text), dict):
                raise RequestError("params", 'must be a JSON object, such as {"theta": 5}')
            params |= parsed
        elif (option := name.partition(".")[0]) in _BY_SERIES:
            own, read = name.partition(".")[2], _ONE_BY_SERIES.get(option, str)
            found = _by_series(option, text) if name == option else {own: read(text)}
            given[option] = given.get(option, {}) | found
        elif option == "alerts":
            given[option] = given.get(option, {}) | _alert_options(name, text)
        elif name == "links":
            parsed = _json_or_text(text)
            links = parsed if isinstance(parsed, list) else [text.rsplit(",", 2)]
            given.setdefault(name, []).extend(links)
        elif short in _LIST_PARAMS:
            params[short] = [*(listed(params.get(short)) or []), *_items(text, split=True)]
        elif short != name or short in Params.model_fields:
            params[short] = text
        elif name in _LIST_OPTIONS:
            # A column's name may hold a comma; the reader splits it if no column is so named.
            is_column = name.endswith("_column") or name == "past_covariates"
            given.setdefault(name, []).extend(_items(text, split=not is_column))
        else:
            given[name] = text
    given |= {n: given[n]["*"] for n in _NUMBERS_BY_SERIES if given.get(n, {}).keys() == {"*"}}
    return given | {"params": params} if params else given


def _alert_options(name: str, text: str) -> dict[str, Any]:
    if own := name.partition(".")[2]:
        return {own: text}
    if isinstance(parsed := _json_or_text(text), dict):
        return parsed
    if "=" not in text:
        raise RequestError(name, f"is {quote(text)}, but must be NAME=VALUE or a JSON object")
    return dict([text.split("=", 1)])


def _by_series(option: str, text: str) -> dict[str, Any]:
    if isinstance(parsed := _json_or_text(text), dict):
        return parsed
    if read := _ONE_BY_SERIES.get(option):
        # Not at an equals sign within a name's labels.
        if not (pair := re.fullmatch(r"([^={]+(?:\{.*?\})?) *=(.+)", text)):
            raise RequestError(option, f"is {quote(text)}, but must be NAME=VALUE or a JSON object")
        return {pair[1].strip(): read(pair[2])}
    # A name may hold commas and equals signs, as Prometheus' do. A value is a word or a number.
    *pairs, rest = re.split(r"[=:] ?(\w+|[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)(?:, ?|$)", text)
    values = dict(zip(pairs[::2], pairs[1::2], strict=True))
    return values | {"*": rest} if rest or not values else values


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _items(text: str, split: bool) -> list[Any]:
    parsed = _json_or_text(text)
    if isinstance(parsed, dict) and split:
        return [parsed]
    return parsed if isinstance(parsed, list) else list(text.split(",") if split else [text])
