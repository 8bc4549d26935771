"""The covariates' effect on series whose gaps are to be filled."""

from itertools import pairwise

import numpy as np

from latc_core._auto.covariates.effects import fit_effects, most_steps
from latc_core._auto.covariates.recipe import GroupEffect
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.findings import Findings
from latc_core._auto.forecasting.cycles import Cycles
from latc_core._contract.method import Setup
from latc_core._series.arrays import Floats
from latc_core._series.gaps import distance_to_reading


def fit_effect(
    values: Floats, setup: Setup, findings: Findings
) -> tuple[Floats | None, dict[str, Floats]]:
    """Return the effect if there is any, and its parts if the setup `explains`.

    Very long data is fitted in pieces.
    """
    parts: dict[str, Floats] = {}
    if not setup.covariates:
        return None, parts
    effect, cycles = np.zeros(values.shape), Cycles.of(setup.season, None, setup.calendar)
    distances = distance_to_reading(~np.isnan(values))
    # With no gaps, covariates are judged by what they would do for one of about a season.
    reach = int(np.median(distances[distances > 0])) if distances.any() else cycles.hours
    n_pieces = -(-values.shape[1] // most_steps(len(setup.covariates.names)))
    for start, stop in pairwise(np.linspace(0, values.shape[1], n_pieces + 1).astype(int).tolist()):
        own, n_steps = setup.from_step(start), stop - start
        scope = Scope(n_steps, n_steps, n_steps // 4, reach, False, cycles, setup.season > 1)
        effects = fit_effects(values[:, start:stop], own.covariates, own.calendar, scope)
        findings.note(effects)
        effect[:, start:stop] = effects.final
        if setup.explains:
            whole = GroupEffect(effects.recipes, own.covariates, own.calendar, effects.final.shape)
            for name, part in whole.parts(slice(0, n_steps)).items():
                parts.setdefault(name, np.zeros(values.shape))[:, start:stop] = part
    return effect if effect.any() else None, parts
