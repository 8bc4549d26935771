"""A wide stream is judged in full only now and then, and gets a glance in between."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from app.tables import TimeAxis
from latc_core._checking.network import Network
from latc_core._engine import FORECAST, Options, judging
from latc_core._engine.live import Cleaner, fit_cleaning
from tests.support import dataset, sensors, with_gaps

OPTIONS = Options.of(FORECAST, horizon=4, season=24, clean=True, method="linear")
N_SERIES, N_FITTED = 32, 500


@pytest.fixture(scope="module")
def sent():
    values = with_gaps(sensors(N_SERIES, 660), 0.02)
    values[0, 505], values[1, 510:530], values[2, 520:560], values[3, 641] = 1e4, 0, 55.5, -1e4
    return values


@pytest.fixture(scope="module")
def fit(sent):
    return fit_cleaning(dataset(sent[:, :N_FITTED]), OPTIONS)[1]


def updated(cleaner, values, changed):
    cleaner.update(dataset(values), changed, OPTIONS)
    return cleaner


def test_faults_between_rounds_are_flagged_as_soon_as_in_full(sent, fit, monkeypatch):
    def newest_codes():
        cleaner = Cleaner(fit)
        return np.array(
            [updated(cleaner, sent[:, : n + 1], n).codes[:, -1] for n in range(N_FITTED, 540)]
        )

    glanced = newest_codes()
    monkeypatch.setattr(judging, "_ROUND", 1)
    assert_array_equal(glanced, newest_codes())
    assert glanced[[5, 11, 30], [0, 1, 2]].all()


def test_the_verdicts_do_not_depend_on_how_the_readings_came(sent, fit):
    sent, awake, odds = sent.copy(), Cleaner(fit), None
    arrivals = (0, 500), (500, 507), (507, 516), (515, 516), (516, 630), (505, 631), (631, 650)
    for changed, n_steps in arrivals:
        sent[0, changed] = sent[0, changed - 1]
        woken = Cleaner(fit, odds)
        at_once = updated(Cleaner(fit), sent[:, :n_steps], 0)
        for cleaner in (awake, woken):
            updated(cleaner, sent[:, :n_steps], changed)
            assert_array_equal(cleaner.believed, at_once.believed)
            np.testing.assert_allclose(cleaner.recent.scores, at_once.recent.scores, atol=1e-3)
        odds = woken.new_odds
    assert at_once.codes[[0, 3], [505, 641]].astype(bool).tolist() == [False, True]


def test_between_rounds_the_network_sees_under_half_as_much(sent, fit, monkeypatch):
    cleaner, seen, forward = updated(Cleaner(fit), sent[:, :594], 0), [], Network.forward

    def noted(self, features):
        seen[-1] += features[0].size
        return forward(self, features)

    monkeypatch.setattr(Network, "forward", noted)
    for n_steps in (595, 596):
        seen.append(0)
        updated(cleaner, sent[:, :n_steps], n_steps - 1)
    assert 0 < seen[0] < seen[1] / 2


@pytest.mark.parametrize("n_series", [2, N_SERIES])
@pytest.mark.parametrize("seconds", [5, 60])
def test_an_hour_that_the_clocks_repeat_may_be_longer_than_all_that_is_seen(n_series, seconds):
    hour = 3600 // seconds
    start = pd.Timestamp("2024-10-27 01:00Z") - pd.Timedelta(seconds=seconds * (N_FITTED + 3))
    axis = TimeAxis(start.value // 1000, seconds * 1_000_000, zone="Europe/Berlin")
    values = sensors(n_series, N_FITTED + hour + 40)
    values[0, -1] = 1e4

    def until(n_steps):
        return dataset(values[:, :n_steps], slots=axis.slots(n_steps + OPTIONS.horizon))

    cleaner, known = Cleaner(fit_cleaning(until(N_FITTED), OPTIONS)[1]), 0
    for n_steps in N_FITTED + np.array([5, 30, hour - 1, hour + 5, hour + 40]):
        cleaner.update(until(n_steps), known, OPTIONS)
        known = n_steps
        assert not np.isnan(cleaner.recent.scores).any()
    assert cleaner.codes[0, -1]
