"""An angle is modelled as a point on a circle, which has no ends to wrap at."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats

# An interval stops just short of the full turn, where its two ends could not be told apart.
_WIDEST = 0.999


@dataclass(frozen=True)
class Circle:
    """Angles run from `lowest` up to `lowest + turn`."""

    lowest: float
    turn: float

    @classmethod
    def of(cls, readings: Floats) -> "Circle":
        """Degrees, unless no reading is beyond 2π and some are fractions."""
        known = readings[~np.isnan(readings)]
        is_radians = (np.abs(known) <= 6.2832).all() and (known != np.rint(known)).any()
        turn = 2 * np.pi if is_radians else 360.0
        return cls(-turn / 2 if (known < 0).any() else 0.0, turn)

    @property
    def radius(self) -> float:
        """With this radius, a short distance on the circle is an angle in the readings' unit."""
        return self.turn / (2 * np.pi)

    def points(self, angles: Floats) -> tuple[Floats, Floats]:
        """Return the cosines and the sines."""
        radians = angles / self.radius
        return self.radius * np.cos(radians), self.radius * np.sin(radians)

    def angles(self, cosines: Floats, sines: Floats) -> Floats:
        return self.wrap(self.radius * np.arctan2(sines, cosines))

    def wrap(self, angles: Floats) -> Floats:
        # Twice, since a tiny negative angle first becomes the full turn.
        return (angles - self.lowest) % self.turn % self.turn + self.lowest

    def reach(self, length: Floats, chord: Floats) -> Floats:
        """Return how far an angle may be off, if its point at `length` may be off by `chord`."""
        share = np.minimum(chord / (self.radius + np.minimum(length, self.radius)), 1)
        return 2 * self.radius * np.arcsin(share) * _WIDEST

    def nearest(self, angles: Floats, to: Floats) -> Floats:
        """Return the angles moved by whole turns to lie nearest to `to`."""
        return to + (angles - to + self.turn / 2) % self.turn - self.turn / 2
