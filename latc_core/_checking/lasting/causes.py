"""Is a departure the sensor's doing, or may it be real? It is kept unless something tells."""

from dataclasses import dataclass

from latc_core._checking.lasting.edges import Edges


@dataclass(frozen=True)
class Clues:
    """What is known of one departure.

    - `is_witnessed`: other series that measure the same thing were read, and did not depart.
    - `is_expected`: its peers or covariates account for it.
    - `is_absurd`: the readings are of another order than the series.
    - `can_be_undone`: with the fault taken out, they fit as well as they usually do.
    - `is_brief`: it has lasted no longer than a day and a half.
    """

    reason: str
    edges: Edges
    is_witnessed: bool
    is_expected: bool
    is_absurd: bool
    can_be_undone: bool
    is_brief: bool


def is_lasting_fault(clues: Clues, is_reversed: bool) -> bool:
    """Decide on a departure from the expectation, which `reason` explains best."""
    edges = clues.edges
    if not clues.can_be_undone:
        return False
    if clues.is_witnessed or clues.reason == "swapped" or is_reversed:
        return True
    if clues.is_absurd and edges.leap_in:
        return True
    # A sensor is put right again, whereas a new level stays. One odd day may be a holiday.
    has_leapt = bool(edges.leap_in and edges.leap_out)
    return edges.is_enclosed and not clues.is_brief and (edges.has_peers or has_leapt)


def is_short_fault(clues: Clues) -> bool:
    """Decide on a spike, an offset or a dropout that the network has flagged."""
    edges = clues.edges
    if clues.reason == "dropout":
        return clues.is_brief or clues.is_witnessed or edges.is_sheer
    if clues.reason == "spike" and edges.has_ended and edges.stands_out:
        return True
    if edges.is_erratic:
        return True
    if not (edges.leap_in or edges.leap_out):
        return False
    if clues.is_witnessed or clues.is_absurd:
        return True
    if edges.leap_in and edges.leap_out:
        return clues.is_brief or clues.can_be_undone
    # With one edge it may be a new level. A lone series is given only a spike's time to return.
    return clues.is_brief if edges.has_peers else clues.reason == "spike" and not edges.has_ended
