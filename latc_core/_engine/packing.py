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
from latc_core._auto.forecasting.following import GroupFit
from latc_core._auto.forecasting.network import Network, pretrained, pretrained_names
from latc_core._auto.forecasting.nowcast import Nowcast
from latc_core._auto.forecasting.record import Record
from latc_core._auto.forecasting.structure import LowRank, Structure
from latc_core._contract.result import Notice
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


@cache
def _signature() -> int:
    layout = {name: list(kind.__annotations__) for name, kind in _CLASSES.items()}
    text = repr((_VERSION, layout, pretrained_names())).encode()
    return zlib.crc32(pretrained().weights.tobytes(), zlib.crc32(text))


def pack_model(model: Model) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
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
    return document, {kind: np.concatenate(parts) for kind, parts in pools.items()}


def unpack_model(document: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Model | None:
    """Return None for the fit of a release whose `auto` differs, which has to be made anew."""

    def unpack(value: Any) -> Any:
        match value:
            case {"pretrained": _}:
                return pretrained().weights
            case {"array": [kind, start, stop, shape]}:
                return arrays[kind][start:stop].reshape(shape)[()]
            case {"object": [name, fields]}:
                return _CLASSES[name](**unpack(fields))
            case {"dict": items}:
                return {name: unpack(item) for name, item in items.items()}
            case {"tuple": items}:
                return tuple(map(unpack, items))
        return list(map(unpack, value)) if isinstance(value, list) else value

    model: Model | None = (
        unpack(document["model"]) if document["signature"] == _signature() else None
    )
    return model
