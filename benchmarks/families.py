"""What each family of a forecast's candidates and features earns: the loss when it is hidden."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import leaderboard, sensors
from benchmarks.data import geometric_mean, print_header, print_row
from benchmarks.sensor_suite import HISTORIES, SET_ASIDE, SETS, tasks_of
from latc_core._auto.forecasting import adapting, context
from latc_core._auto.forecasting.candidates import CANDIDATES
from latc_core._auto.forecasting.network import pinball, pretrained, pretrained_names
from latc_core._auto.forecasting.training import Examples
from pretraining.examples import any_outlook, job_examples

_MOST_CELLS, _MADE_UP_JOBS, _UNSEEN_SEED = 6000, 400, 1
_ABSENT, _WILDEST_LOSS = -60, 30


def _held_out(solve: Callable[[], object]) -> Examples:
    """Return cells from the latest steps of the fits that `solve` makes."""
    found = []

    def collect(start, tests, *_):
        found.extend([tests.held_out] if tests.held_out else [])
        return start, start, 0.0

    with patch.object(adapting, "adapt", collect):
        solve()
    every = Examples.join(found)
    return every[np.random.default_rng(0).permutation(len(every))[:_MOST_CELLS]]


def _examples(folder: Path) -> dict[str, list[Examples]]:
    def forecast_all(name: str, history: str) -> list:
        return [sensors.latc(task) for task in tasks_of(folder, name, history)]

    names = [name for name in SETS if name not in SET_ASIDE]
    jobs = (job_examples(_UNSEEN_SEED, job) for job in range(_MADE_UP_JOBS))
    return {
        f"Sensors, {history}": [_held_out(partial(forecast_all, name, history)) for name in names]
        for history in HISTORIES
    } | {
        "GIFT-Eval": [
            _held_out(partial(leaderboard.score_task, folder, task))
            for task in leaderboard.published(folder)
        ],
        "Made up": [Examples.join([part for job in jobs for part in job])],
    }


def _loss(examples: Examples, hidden: list[str]) -> float:
    """A hidden candidate is absent, a nudge is 0, and any other feature is the same everywhere."""
    candidates, others = pretrained_names()
    features = examples[np.arange(len(examples))].features
    n_nudges = features.offsets.shape[1] - len(candidates)
    columns = [*candidates, *others[:n_nudges], *[None] * len(candidates), *others[n_nudges:]]
    for name in hidden:
        column = columns.index(name)
        if column < len(candidates):
            features.priors[:, column] = _ABSENT
        elif column < features.offsets.shape[1]:
            features.inputs[:, column] = features.offsets[:, column] = 0
        else:
            features.inputs[:, column] = features.inputs[:, column].mean()
    losses = pinball(pretrained().predict(features)[0], examples.targets)
    return float(np.minimum(losses, _WILDEST_LOSS) @ features.importance)


def run(folder: Path, scratch: Path) -> None:
    groups, view = _examples(folder), any_outlook()
    whole = {title: [_loss(one, []) for one in group] for title, group in groups.items()}
    others = *context.NUDGES, *context.COURSES, *context.SIZES, *context.FACTS
    for kind, families in (("Candidates", CANDIDATES), ("Features", others)):
        print_header(kind, "Number", *groups, "Most, in one set")
        for family in families:
            names = list(family(view))
            ratios = [
                np.divide([_loss(one, names) for one in group], whole[title])
                for title, group in groups.items()
            ]
            changes = [*map(geometric_mean, ratios), np.concatenate(ratios).max()]
            print_row(f"`{family.__name__}`", len(names), *(f"{c - 1:+.1%}" for c in changes))
