"""What a request's Accept and Prefer ask for."""

import re

from fastapi import Request

from app.http.problems import Problem
from app.tables import FORMATS

_DEFAULT_WAIT, _MAX_WAIT = 300.0, 3600.0
_WAIT = re.compile(r'(?:^|[,;\s])wait(?![\w-])\s*(?:=\s*"?([0-9]+(?:\.[0-9]+)?))?', re.IGNORECASE)


def accepted_format(request: Request) -> str:
    """Return the name of the format that Accept ranks highest."""
    ranges: dict[str, tuple[float, int]] = {}
    items = (",".join(request.headers.getlist("accept")) or "*/*").lower().split(",")
    for position, item in enumerate(items):
        weight = re.search(r";\s*q=([01](?:\.[0-9]*)?)", item)
        ranges.setdefault(item.split(";")[0].strip(), (float(weight[1]) if weight else 1, position))

    def rank(name: str) -> tuple[float, bool, int]:
        """The most specific range that covers a format gives its weight (RFC 9110, 12.5.1)."""
        own = FORMATS[name].media_types
        for covering in (own, [own[0].partition("/")[0] + "/*"], ["*/*", "*"]):
            if found := [ranges[media_type] for media_type in covering if media_type in ranges]:
                weight, position = max(found)
                return weight, covering is own, -position
        return 0, False, 0

    if rank(best := max(FORMATS, key=rank))[0]:
        return best
    offered = ", ".join(form.media_types[0] for form in FORMATS.values())
    raise Problem(406, "not_acceptable", f"Accept: names no format on offer; choose from {offered}")


def wait_seconds(request: Request) -> float | None:
    """Return how long the caller will wait for a result, if it prefers to."""
    asked = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(asked[1] or _DEFAULT_WAIT), _MAX_WAIT) if asked else None
