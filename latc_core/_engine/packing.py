"""A model as JSON beside named arrays. Only the classes listed here are ever built from it."""

import zlib
from dataclasses import is_dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latc_core._auto.covariates.recipe import Recipe, Shape, Sizes
from latc_core._auto.covariates.refining import Refinement
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.forecasting.cycles import Cycles
from latc_core._auto.forecasting.fitting import Fit
from latc_core._auto.forecasting.grouping import GroupFit
from latc_core._auto.forecasting.network import Network, pretrained, pretrained_names
from latc_core._auto.forecasting.nowcast import Nowcast
from latc_core._auto.forecasting.record import Record
from latc_core._auto.forecasting.structure import LowRank, Structure
from latc_core._checking import movement
from latc_core._checking.habits import Habits
from latc_core._checking.peers import Peers
from latc_core._checking.routine import Routine
from latc_core._checking.screen import Screen
from latc_core._contract.result import Notice
from latc_core._engine.cleaner import Sifting
from latc_core._engine.model import Model
from latc_core._series.scaling import Scaling

# Raise this when a stored field changes its meaning. New names or weights are noticed anyway.
_VERSION = 1
_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Model, Notice, Scaling, GroupFit, Fit, Structure, Cycles, Nowcast, LowRank, Record),
        *(Network, Recipe, Scope, Shape, Sizes, Refinement),
    )
}
_SIFTING_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Sifting, Screen, Habits, Routine, Peers),
        *(movement.Scale, movement.Manner, movement.Sizes),
    )
}
_Arrays = dict[str, NDArray[Any]]


def _layout(classes: dict[str, Any]) -> dict[str, list[str]]:
    return {name: list(kind.__annotations__) for name, kind in classes.items()}


@cache
def _signature() -> int:
    text = repr((_VERSION, _layout(_CLASSES), pretrained_names())).encode()
    return zlib.crc32(pretrained().weights.tobytes(), zlib.crc32(text))


def _sifting_signature() -> int:
    return zlib.crc32(repr((_VERSION, _layout(_SIFTING_CLASSES))).encode())


def pack_model(model: Model, sifting: Sifting | None) -> tuple[dict[str, Any], _Arrays]:
    """Each array is a stretch of the one that holds all of its type."""
    pools: dict[str, list[NDArray[Any]]] = {}
    sizes: dict[str, int] = {}

    def pack(value: Any) -> Any:
        if value is pretrained().weights:
            return {"pretrained": True}
        if isinstance(value, np.ndarray | np.generic):
            kind = value.dtype.name
            pools.setdefault(kind, []).append(np.ravel(value))
            sizes[kind] = sizes.get(kind, 0) + value.size
            return {"array": [kind, sizes[kind] - value.size, sizes[kind], list(value.shape)]}
        if is_dataclass(value):
            return {"object": [type(value).__name__, pack(vars(value))]}
        if isinstance(value, dict):
            return {"dict": {name: pack(item) for name, item in value.items()}}
        if isinstance(value, tuple):
            return {"tuple": list(map(pack, value))}
        return list(map(pack, value)) if isinstance(value, list) else value

    document = {"signature": _signature(), "model": pack(model)}
    if sifting:
        document |= {"sifting_signature": _sifting_signature(), "sifting": pack(sifting)}
    return document, {kind: np.concatenate(parts) for kind, parts in pools.items()}


def unpack_model(document: dict[str, Any], arrays: _Arrays) -> tuple[Model | None, Sifting | None]:
    """Return None for the fit of a release that differs, which has to be made anew."""
    is_sifted = "sifting" in document
    if document["signature"] != _signature() or (
        is_sifted and document["sifting_signature"] != _sifting_signature()
    ):
        return None, None
    sifting = _unpack(document["sifting"], arrays, _SIFTING_CLASSES) if is_sifted else None
    return _unpack(document["model"], arrays, _CLASSES), sifting


def _unpack(packed: Any, arrays: _Arrays, classes: dict[str, Any]) -> Any:
    def unpack(value: Any) -> Any:
        match value:
            case {"pretrained": _}:
                return pretrained().weights
            case {"array": [kind, start, stop, shape]}:
                return arrays[kind][start:stop].reshape(shape)[()]
            case {"object": [name, fields]}:
                return classes[name](**unpack(fields))
            case {"dict": items}:
                return {name: unpack(item) for name, item in items.items()}
            case {"tuple": items}:
                return tuple(map(unpack, items))
        return list(map(unpack, value)) if isinstance(value, list) else value

    return unpack(packed)
