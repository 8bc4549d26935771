"""Undoing a fault mends a series at its ends. Undoing a stretch of its wandering tears it."""

import numpy as np

from latc_core._checking.lasting.explanations import Explanation
from latc_core._series.arrays import Floats, divide

# A seam is the step between the means of this many residuals on either side.
_WIDTH = 3
# In the series' own large steps. The ends were chosen for being sharp, so a leap needs more.
_TORN, _LEAP = 1.5, 2.3
# It is mended if undoing leaves this share of it.
_MENDED = 0.6


def has_sound_seams(found: Explanation, is_witnessed: bool) -> bool:
    """No end may be torn. Without witnesses, one must also have had a leap that is now mended."""
    around, within = found.around, found.within
    undone = around.residuals.copy()
    undone[within] = found.undoing.left[within] * around.noise[within]
    before, after = _steps(around.residuals), _steps(undone)
    edges = [within.stop] if found.reason == "drift" else [within.start, within.stop]
    places = [edge - _WIDTH for edge in edges if 0 <= edge - _WIDTH < len(after)]
    if not places:
        return True
    # Steps are larger at those times of day when the noise is.
    loudness = np.maximum(around.noise[_WIDTH:], around.noise[:-_WIDTH])[: len(after)]
    large = np.quantile(after / loudness, 0.9) * np.maximum(loudness, np.median(loudness))
    before, after = (divide(steps, large)[places] for steps in (before, after))
    is_mended = after <= _MENDED * before
    if ((after > _TORN) & ~is_mended).any():
        return False
    return is_witnessed or bool(((before > _LEAP) & is_mended).any())


def _steps(residuals: Floats) -> Floats:
    means = np.convolve(residuals, np.full(_WIDTH, 1 / _WIDTH), "valid")
    return np.abs(means[_WIDTH:] - means[:-_WIDTH])
