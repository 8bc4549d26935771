"""Rules for single values, each of which raises an error that names the field."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from latc_core._contract.errors import InputError

# Squares of readings and of errors must stay finite.
MAX_MAGNITUDE = 1e100


def is_moderate(value: float) -> bool:
    return abs(value) <= MAX_MAGNITUDE


def require_whole(field: str, value: Any, least: int) -> None:
    rule = f"a whole number of {least} or more"
    require_number(
        field, value, rule, lambda n: isinstance(n, Integral) and least <= int(n) < 2**63
    )


def require_number(field: str, value: Any, rule: str, holds: Callable[[Any], bool]) -> None:
    """None passes, as it stands for an option that was left out."""
    if value is None:
        return
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and holds(value) and math.isfinite(value)):
        raise InputError(field, f"is {value!r}, but must be {rule}")
