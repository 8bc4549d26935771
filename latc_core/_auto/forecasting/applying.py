"""Forecast with a fit. Nothing is learnt here, and no forecast looks past its origin."""

from collections.abc import Iterable, Iterator

import numpy as np

from latc_core._auto.forecasting.features import features_of
from latc_core._auto.forecasting.fitting import Fit
from latc_core._auto.forecasting.history import Block, Cells, History
from latc_core._auto.forecasting.network import MEDIAN
from latc_core._auto.forecasting.quantiles import at_probabilities, mean_of, widen
from latc_core._auto.forecasting.skill_record import CHUNK_CELLS
from latc_core._contract.method import Estimate, Margins, Setup
from latc_core._series.arrays import Floats, Ints, Mask, row_blocks


def apply(
    fit: Fit,
    values: Floats,
    origins: Ints,
    horizon: int,
    means: Mask,
    setup: Setup,
    effect: Floats | None = None,
) -> Estimate:
    """Return series × origins × horizon. `values` begins where the fitted history did.

    The series in `means` get their mean, and the others their median. The covariates' `effect`
    reaches to the end of the last window.
    """
    rest = values if effect is None else values - effect[:, : values.shape[1]]
    history = History(*fit.scaling.standardise(rest), fit.structure, setup.calendar)
    first_negative = np.where((values < 0).any(axis=1), (values < 0).argmax(axis=1), origins[-1])
    return predict(fit, history.blocks(), origins, horizon, means, first_negative, setup, effect)


def predict(
    fit: Fit,
    blocks: Iterable[Block],
    origins: Ints,
    horizon: int,
    means: Mask,
    first_negative: Ints,
    setup: Setup,
    effect: Floats | None,
) -> Estimate:
    """As `apply`, from a history's blocks. `effect` begins where their matrices do."""
    shape = len(means), len(origins), horizon
    tails = np.array(setup.levels) / 200
    probabilities = np.r_[0.5 - tails, 0.5 + tails]
    points, widths = np.full(shape, np.nan), np.zeros((2, len(tails), *shape))
    for block in blocks:
        # A stream's series may have lost all its readings since the fit.
        rows, windows = np.nonzero(block.starts[:, None] < origins)
        for presents, leads in _grids(len(rows), horizon):
            own, window = rows[presents] + block.rows.start, windows[presents]
            features = features_of(block, Cells(own, origins[window] - 1, leads + 1), fit.record)
            own, window, steps = (axis.ravel() for axis in np.broadcast_arrays(own, window, leads))
            quantiles = widen(fit.network.predict(features)[0], fit.widening)
            quantiles = quantiles * features.scale[:, None] + features.centre[:, None]
            quantiles = quantiles * fit.scaling.spread[own] + fit.scaling.centre[own]
            if effect is not None:
                quantiles += effect[own, origins[window] + steps - block.history.first, None]
            point = quantiles[:, MEDIAN]
            if means[own].any():
                floor = np.where(origins[window] <= first_negative[own], 0, -np.inf)
                point = np.where(means[own], mean_of(np.maximum(quantiles, floor[:, None])), point)
            below, above = np.split(at_probabilities(quantiles, probabilities).T - point, 2)
            points[own, window, steps] = point
            widths[:, :, own, window, steps] = np.maximum([-below, above], 0)
            setup.progress((own[-1] + (window[-1] + 1) / len(origins)) / len(means))
    margins = {level: Margins(*widths[:, index]) for index, level in enumerate(setup.levels)}
    return Estimate(points, margins=margins)


def _grids(n_presents: int, horizon: int) -> Iterator[tuple[Ints, Ints]]:
    """Cut presents × leads into grids that stay in cache. A present is a series at an origin.

    The longer side comes last, where NumPy's loops are fastest.
    """
    for presents in row_blocks(n_presents, horizon, CHUNK_CELLS):
        for leads in row_blocks(horizon, 1, CHUNK_CELLS):
            down, across = np.ogrid[presents, leads]
            yield (down.T, across.T) if down.size > across.size else (down, across)
