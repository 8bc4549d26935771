"""The stored form of inputs and results: JSON beside raw array bytes, and nothing pickled."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from latc_core import Result
from latc_core._engine import REASONS, Covariate, Event, Floats, Interval, Notice, Rolling, code_of
from worker.store.overlay import Named, Overlay
from worker.store.packed_answers import pack_answers, take_answers

# 2 adds options, covariates, the array `times`, and business days. 3 adds streams, and jobs that
# fit them. 4 adds checks, `clean`, and a job's `input`. 5 adds retired series, aliases, meters
# and each series' exact first and last time. 6 adds marks, sums and the other facts by series,
# a stream's `check`, and a result's lasting events. 7 adds a result's effects, samples, periods and
# crossings, alerts and the outbox. 8 adds a job's table as it was sent, categories' words, and
# streams' options `empty`, `interval_end` and `source_estimates`. Earlier ones read as they are.
FORMAT = 8
# Under the least limit that Redis can have on a client's buffer, and with its header just inside
# one of the allocator's sizes. Chunks of any size are read.
CHUNK_BYTES = (512 << 10) - 64


@dataclass(frozen=True)
class Payload:
    """Named arrays and a JSON document about them."""

    document: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    def to_fields(self) -> dict[str, bytes | memoryview]:
        """Return the fields of a Redis hash."""
        fields: dict[str, bytes | memoryview] = {}
        layout = {}
        for name, array in self.arrays.items():
            raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
            starts = range(0, len(raw), CHUNK_BYTES)
            for index, start in enumerate(starts):
                fields[f"{name}:{index}"] = raw[start : start + CHUNK_BYTES]
            layout[name] = {"dtype": array.dtype.str, "shape": array.shape, "chunks": len(starts)}
        fields["arrays"] = orjson.dumps(layout)
        fields["document"] = orjson.dumps(self.document, option=orjson.OPT_SERIALIZE_NUMPY)
        return fields


def with_covariates(payload: Payload, covariates: list[Covariate]) -> Payload:
    listed = [{"name": c.name, "is_category": c.is_category, "words": c.words} for c in covariates]
    arrays = {f"covariates.{index}": c.values for index, c in enumerate(covariates)}
    return Payload(payload.document | {"covariates": listed}, payload.arrays | arrays)


def unpack_covariates(payload: Payload) -> list[Covariate]:
    return [
        Covariate(
            item["name"],
            payload.arrays[f"covariates.{index}"],
            item["is_category"],
            words=tuple(item.get("words", ())),
        )
        for index, item in enumerate(payload.document.get("covariates", ()))
    ]


def pack_result(result: Result) -> Payload:
    """Pack a result. An imputation keeps only its estimates: the input is stored beside it."""
    arrays = _flatten("", result.values, result.intervals)
    if result.filled is not None:
        cells = np.flatnonzero(result.filled)
        arrays = {name: array.take(cells) for name, array in arrays.items()}
        arrays["filled"] = np.packbits(result.filled)
    if result.rolling:
        arrays |= _flatten("rolling.", result.rolling.values, result.rolling.intervals)
    document: dict[str, Any] = {
        "levels": [float(level) for level in result.intervals],
        "metrics": result.rolling.metrics if result.rolling else None,
        "validation": result.validation,
        "model": result.model,
        "warnings": [asdict(notice) for notice in result.warnings],
    }
    about_answers, answers = pack_answers(result)
    document, arrays = document | about_answers, arrays | answers
    if result.effects is not None:
        document["effects"] = list(result.effects)
        arrays |= {f"effects.{index}": part for index, part in enumerate(result.effects.values())}
    if result.flags is not None and result.scores is not None:
        is_flagged = result.scores > 1
        codes = np.zeros(is_flagged.shape, np.uint8)
        codes[is_flagged] = [code_of(reason) for reason in result.flags[is_flagged]]
        arrays |= {"scores": result.scores, "flags": codes}
        document |= {"reasons": REASONS, "lasting": [asdict(event) for event in result.lasting]}
        if result.filled is not None:
            # With a stream's `check`, flagged readings are given as they were sent.
            is_kept = is_flagged & ~result.filled & ~np.isnan(result.values)
            document["keeps_flagged"] = bool(is_kept.any())
    return Payload(document, arrays)


def _flatten(prefix: str, values: Floats, intervals: dict[float, Interval]) -> dict[str, Any]:
    arrays = {f"{prefix}values": values}
    for index, (lower, upper) in enumerate(intervals.values()):
        arrays |= {f"{prefix}lower.{index}": lower, f"{prefix}upper.{index}": upper}
    return arrays


def unpack_notices(stored: list[dict[str, Any]]) -> list[Notice]:
    return [Notice(n["code"], n["message"], tuple(n["series"])) for n in stored]


def unpack_result(payload: Payload, readings: Floats) -> Result:
    """An imputation's matrices are `Overlay`s and flags are `Named`, which can only be indexed."""
    arrays: dict[str, Any] = dict(payload.arrays)
    document, filled = payload.document, None
    scores, codes = arrays.pop("scores", None), arrays.pop("flags", None)
    flags: Any = None if codes is None else Named(codes, [None, *document["reasons"]])
    effects, answers = None, take_answers(document, arrays)
    if "effects" in document:
        effects = {name: arrays.pop(f"effects.{i}") for i, name in enumerate(document["effects"])}
    if "filled" in arrays:
        bits = np.unpackbits(arrays.pop("filled"), count=readings.size)
        filled = bits.view(bool).reshape(readings.shape)
        places = bits.astype(np.min_scalar_type(bits.size))
        np.cumsum(places, out=places)
        places -= bits
        shaped = places.reshape(readings.shape)
        removed = None if document.get("keeps_flagged") else codes
        arrays = {
            name: Overlay(readings, filled, shaped, own, removed) for name, own in arrays.items()
        }

    def intervals(prefix: str) -> dict[float, Interval]:
        return {
            level: Interval(arrays[f"{prefix}lower.{index}"], arrays[f"{prefix}upper.{index}"])
            for index, level in enumerate(document["levels"])
        }

    rolling = None
    if "rolling.values" in arrays:
        rolling = Rolling(arrays["rolling.values"], intervals("rolling."), document["metrics"])
    return Result(
        arrays["values"],
        document["model"],
        filled,
        intervals(""),
        rolling,
        document["validation"],
        unpack_notices(document["warnings"]),
        scores,
        flags,
        tuple(Event(**event) for event in document.get("lasting", ())),
        effects,
        **answers,
    )
