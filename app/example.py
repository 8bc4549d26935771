"""A synthetic example, for the demo and the page."""

import numpy as np
import pandas as pd

_ROOMS = ("office", "lab", "kitchen", "lobby", "workshop", "store")


def synthetic_power(n_days: int = 28) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return made-up hourly power readings of six rooms: complete, and with gaps."""
    rng = np.random.default_rng(1)
    times = pd.date_range("2024-01-01", periods=24 * n_days, freq="h", name="time")
    hours, shape = times.hour.to_numpy(), (len(_ROOMS), len(times))
    peaks, sizes = rng.uniform(10, 16, (len(_ROOMS), 1)), rng.uniform(5, 20, (len(_ROOMS), 1))
    busy = np.exp(-(((hours - peaks) / 4) ** 2)) * np.where(times.day_of_week < 5, 1, 0.35)
    weather = np.convolve(rng.normal(size=len(times)), np.hanning(48), "same") / 20
    power = sizes * (0.4 + busy * (1 + 0.5 * weather) + 0.3 * weather + rng.normal(0, 0.02, shape))
    gaps = rng.random(shape) < 0.08
    for room in range(len(_ROOMS)):
        start = rng.integers(len(times) - 48)
        gaps[room, start : start + rng.integers(12, 48)] = True
    truth = pd.DataFrame(power.T.round(2), times, list(_ROOMS))
    return truth, truth.mask(gaps.T)


def with_faults(readings: pd.DataFrame) -> pd.DataFrame:
    """Return the example with one fault in each of five rooms."""
    spoilt = readings.copy()
    office, lab, kitchen, lobby, workshop = range(5)
    spoilt.iloc[[205, 530], office] = [48.5, 61.2]
    spoilt.iloc[345:375, lab] = spoilt["lab"].ffill().iloc[344]
    spoilt.iloc[560:569, kitchen] = 0
    spoilt.iloc[250:290, lobby] += 12
    spoilt.iloc[90:93, workshop] = -9999
    return spoilt.round(2)
