"""Error measures."""

import numpy as np

from latc_core._series.arrays import Floats


def error_metrics(estimates: Floats, truth: Floats) -> dict[str, float | None]:
    """Return MAE, RMSE and MAPE (in percent, zeros left out) where both are known, else None."""
    scored = ~np.isnan(estimates - truth)
    errors, sizes = np.abs(estimates[scored] - truth[scored]), np.abs(truth[scored])
    if not errors.size:
        return dict.fromkeys(("mae", "rmse", "mape"))
    # Dividing by a denormal reading would overflow.
    divisible = sizes > 1e-200
    return {
        "mae": float(errors.mean()),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mape": float(100 * np.mean(errors[divisible] / sizes[divisible]))
        if divisible.any()
        else None,
    }


def scaled_mae(estimates: Floats, truth: Floats, deviation: Floats) -> float | None:
    """Return the mean of |error| over its series' standard deviation, where that is not 0."""
    scaled = np.abs(estimates - truth) / np.where(deviation > 0, deviation, np.nan)
    return None if np.isnan(scaled).all() else float(np.nanmean(scaled))
