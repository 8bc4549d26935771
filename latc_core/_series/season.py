"""Find the length of the season in the data."""

import numpy as np

from latc_core._series import signals
from latc_core._series.arrays import Floats, Mask, divide
from latc_core._series.gaps import interpolate, observed_mean
from latc_core._series.profile import fold, repeat, seasonal_profile
from latc_core._series.scaling import Scaling

_MAX_SERIES, _MAX_CELLS = 32, 300_000
_N_CANDIDATES = 5
# How many standard errors the likeness of the seasons must stand above chance.
_SIGNIFICANCE = 4.0
_ALWAYS_SIGNIFICANT = 0.95
_NEARLY = 0.85
WEEK_LENGTHS = (7, 5)


def find_season(values: Floats) -> int:
    """Return the shortest period that explains the repeating pattern, or 1 if there is none."""
    values = values[:, -_MAX_CELLS:]
    n_rows = min(_MAX_SERIES, _MAX_CELLS // values.shape[1])
    values = values[:: -(-len(values) // n_rows)]
    standard, observed = Scaling.fit(values).standardise(values)
    filled = interpolate(standard, observed)
    # Under a steep trend, such as a meter's, the season would be too faint to see.
    steps = np.arange(filled.shape[1], dtype=np.float32) - (filled.shape[1] - 1) / 2
    filled -= divide(filled @ steps, steps @ steps)[:, None] * steps
    longest = values.shape[1] // 2
    scores: dict[int, float] = {}

    def score(period: int) -> float:
        if period not in scores:
            scores[period] = _likeness(filled, observed, period) if 2 <= period <= longest else 0
        return scores[period]

    def climb(period: int) -> int:
        while score(better := max(range(period - 2, period + 3), key=score)) > score(period):
            period = better
        return period

    best = max(map(climb, _candidates(filled, longest)), key=score, default=1)
    if score(best) <= 0:
        return 1
    # Any multiple of the season scores as well as the season, and a week better than its day.
    target = _NEARLY * score(best)
    parts = [round(best / k) for k in range(min(best // 2, 200), 1, -1)]
    period = next((p for p in parts if score(p) >= target), best)
    for days in WEEK_LENGTHS:
        if period % days == 0 and period > 2 * days and score(period // days) >= 0.4 * target:
            return period // days
    # A few long stretches can be alike by luck, which many short ones cannot.
    frequent = [p for p in parts if 7 * p < period and period > longest // 3]
    if (likeliest := max(map(score, frequent), default=0)) >= target / 2:
        return next(p for p in frequent if score(p) >= _NEARLY * likeliest)
    return period


def _candidates(filled: Floats, longest: int) -> set[int]:
    """Return the lags of the most prominent peaks in the autocorrelation."""
    if longest < 2:
        return set()
    found: set[int] = set()
    # Differences show a short season under a trend; levels show a long one under noise.
    for signal in (filled, np.diff(filled)):
        n_steps = signal.shape[1]
        pooled = autocovariance(signal - signal.mean(axis=1, keepdims=True))[: longest + 2]
        pooled = pooled / np.sqrt(n_steps - np.arange(len(pooled)))
        rise = pooled - np.minimum.accumulate(pooled)
        peaks = 1 + np.flatnonzero((pooled[1:-1] > pooled[:-2]) & (pooled[1:-1] >= pooled[2:]))
        found.update(peaks[np.argsort(-rise[peaks])[:_N_CANDIDATES]].tolist(), peaks[:2].tolist())
    return found


def autocovariance(signal: Floats) -> Floats:
    """Return the rows' products with themselves at each lag, summed over the rows."""
    size = signals.fast_length(2 * signal.shape[1])
    fft = signals.fft_for(signal)
    power = (np.abs(fft.rfft(signal, size)) ** 2).sum(axis=0)
    pooled: Floats = fft.irfft(power, size)[: signal.shape[1]]
    return pooled


def _likeness(filled: Floats, observed: Mask, period: int) -> float:
    """Return the mean correlation between two seasons, or 0 if chance could explain it."""
    level = signals.moving_mean(filled, period)
    edge = period // 2
    level[:, :edge], level[:, -edge:] = level[:, edge, None], level[:, -edge - 1, None]
    swing = filled - level
    swing = (swing - observed_mean(swing, observed)) * observed
    energy = float((swing**2).sum())
    counts = fold(observed, period).sum(axis=1)
    n_pairs = float((counts * (counts - 1)).sum())
    if n_pairs == 0 or energy < 1e-8 * observed.sum():
        return 0.0
    products = float((fold(swing, period).sum(axis=1) ** 2).sum()) - energy
    likeness = products / n_pairs / (energy / observed.sum())
    if likeness <= 0 or likeness > _ALWAYS_SIGNIFICANT:
        return max(likeness, 0.0)
    # Smooth noise, and series that move together, hold fewer independent values than cells.
    rest = (swing - repeat(seasonal_profile(swing, observed, period), swing.shape[1])) * observed
    covariance, gram = autocovariance(rest)[: max(period, 4)], rest @ rest.T
    redundancy = 2 * (divide(covariance, covariance[0]) ** 2).sum() - 1
    redundancy *= len(gram) * divide((gram**2).sum(), np.trace(gram) ** 2)
    redundancy = max(redundancy, 1)
    # By chance the likeness is a chi-square, whose tail is long when it has few degrees of freedom.
    skew = (_SIGNIFICANCE**2 - 1) / 3 * (2 * redundancy / (period * len(gram))) ** 0.5
    return (
        likeness if likeness > (_SIGNIFICANCE + skew) * (2 * redundancy / n_pairs) ** 0.5 else 0.0
    )
