"""What a source says of its own readings, and what is done about it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.errors import counted
from app.options import ReadOptions
from app.tables.cells import Column
from latc_core._engine import Floats, Mask, Notice

_ESTIMATE = re.compile(
    r"(?:[ap][: ])?e|est\.?|(?:\w+ )?(?:estim|substitut|interpol|imput|gesch[aä]t|ersatz|stimat).*"
)
_OUTAGE = re.compile(
    r"(?:power )?outage|missing|invalid|bad|no (?:data|reading)|ausfall|ungültig|fehlt"
    r"|geen (?:gegevens|data)|ongeldig|manquante?|invalide"
)
_UNUSED = re.compile(
    r"no (?:consumption|usage|use|flow)|geen verbruik|kein verbrauch|sin consumo|nessun consumo"
    r"|(?:pas de|aucune) consommation"
)


@dataclass(frozen=True)
class Quality:
    """Flags in the shape of the readings. A cell that `is_unused` is empty for that reason."""

    is_estimate: Mask
    is_outage: Mask
    is_unused: Mask

    @classmethod
    def from_words(cls, words: Column) -> "Quality":
        codes, distinct = pd.factorize(words.fillna(""))
        return cls(
            *(
                np.array([bool(pattern.fullmatch(word.lower())) for word in distinct])[codes]
                for pattern in (_ESTIMATE, _OUTAGE, _UNUSED)
            )
        )

    def is_refused(self, options: ReadOptions) -> Mask:
        return self.is_outage | (self.is_estimate & (options.source_estimates == "redo"))

    def heeded(self, readings: Floats, options: ReadOptions) -> tuple[Floats, list[Notice]]:
        """Return the readings with gaps for outages, and for estimates that are to be redone."""
        is_read, notices = ~np.isnan(readings), []
        if count := int((is_read & self.is_outage).sum()):
            message = (
                f"{counted(count, 'value')} left out, which the file marks as an outage or bad."
            )
            notices.append(Notice("source_outages", message))
        if count := int((is_read & self.is_estimate & ~self.is_outage).sum()):
            fate = (
                "left out, to be estimated anew."
                if options.source_estimates == "redo"
                else "kept as read. To estimate such values anew, set source_estimates=redo."
            )
            message = f"{counted(count, 'value')} marked in the file as estimated, and {fate}"
            notices.append(Notice("source_estimates", message))
        return np.where(self.is_refused(options), np.nan, readings), notices
