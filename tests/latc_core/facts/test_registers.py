import numpy as np
import pytest

import latc_core
from latc_core._engine import METHODS
from tests.latc_core.checking import scenes
from tests.support import codes

OPTIONS = {"season": 24, "registers": {0: 1}}


def meter(used, marks_start=True):
    """Return the series and its register, in whole and as read each midnight."""
    register = 5000 + used.cumsum() - used * marks_start
    sent = np.array([used, np.where(np.arange(len(used)) % 24, np.nan, register)])
    return np.array([used, register]), sent


@pytest.mark.parametrize("marks_start", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_days_fills_add_up_to_its_register(method, marks_start):
    truth, sent = meter(scenes.workshops(0, n_days=14)[0], marks_start)
    sent[0, 106:112], sent[0, 142:148], sent[0, 200] = np.nan, np.nan, np.nan
    result = latc_core.impute(sent, method=method, params={"max_iter": 20}, **OPTIONS)
    counted = meter(result.values[0], marks_start)[0][1]
    np.testing.assert_allclose(result.values[1], counted, rtol=1e-10)
    np.testing.assert_allclose(result.values[1, ::24], truth[1, ::24], rtol=1e-12)
    assert result.values[0, 200] == pytest.approx(truth[0, 200])
    assert result.values[0].min() >= 0


@pytest.mark.parametrize("marks_start", [True, False])
def test_a_registers_forecast_counts_its_series_forecast(marks_start):
    truth, sent = meter(scenes.workshops(0)[0][:660], marks_start)
    result = latc_core.forecast(sent, horizon=30, level=90, **OPTIONS)
    counted = meter(np.r_[truth[0], result.values[0]], marks_start)[0][1]
    np.testing.assert_allclose(result.values[1], counted[660:], rtol=1e-10)
    lower, upper = result.intervals[90]
    assert (np.diff(upper[1] - lower[1]) > 0).all()


def test_it_narrows_the_intervals_of_a_gap():
    _, sent = meter(scenes.workshops(0)[0])
    sent[0, 106:109], sent[0, 200] = np.nan, np.nan
    plain, counted = (
        latc_core.impute(sent, season=24, level=90, registers=r) for r in (None, {0: 1})
    )
    wide, narrow = (np.diff(result.intervals[90], axis=0)[0, 0] for result in (plain, counted))
    assert ((narrow < wide)[106:109].all(), narrow[200]) == (True, 0)


def test_sums_and_registers_hold_together():
    loads = scenes.workshops(0, 2)
    truth = np.vstack([meter(loads.sum(axis=0))[1], meter(loads[0])[1], meter(loads[1])[1]])
    sent = truth.copy()
    sent[[0, 2, 4], 100:110], sent[[2, 4], 300:330] = np.nan, np.nan
    filled = latc_core.impute(
        sent, season=24, sums={0: [2, 4]}, registers={0: 1, 2: 3, 4: 5}
    ).values
    np.testing.assert_allclose(filled[0], filled[2] + filled[4], rtol=1e-9)
    days = [rows[::2].reshape(3, -1, 24).sum(axis=2) for rows in (filled, truth)]
    np.testing.assert_allclose(*days, rtol=1e-9)


def test_nothing_is_taken_from_a_reset():
    truth, sent = meter(scenes.workshops(0)[0])
    sent[1, 110:] -= truth[1, 110]
    sent[0, 106:112] = np.nan
    np.testing.assert_allclose(latc_core.impute(sent, **OPTIONS).values[0], truth[0], rtol=0.2)


def test_a_register_in_another_unit_is_not_used():
    truth, sent = meter(scenes.workshops(0)[0])
    sent[0, 106:112], sent[1] = np.nan, 1000 * sent[1]
    result = latc_core.impute(sent, **OPTIONS)
    np.testing.assert_allclose(result.values[0], truth[0], rtol=0.2)
    assert "register_unused" in codes(result)


def test_days_that_contradict_the_register_are_an_imbalance():
    _, sent = meter(scenes.workshops(0)[0])
    sent[1] = sent[1].round()
    assert not len(latc_core.check(sent, **OPTIONS).events)
    sent[0, 240:312] *= 0.92
    result = latc_core.check(sent, **OPTIONS)
    assert [event[:4] for event in result.events.tolist()] == [(0, 240, 311, "imbalance")]
    assert result.lasting[0].size == pytest.approx(0.087 * sent[0, 240:312].mean(), rel=0.05)


def test_a_series_with_no_reading_leaves_its_register_s_forecast_alone():
    _, sent = meter(scenes.workshops(0)[0])
    sent[0], options = np.nan, {"horizon": 3, "season": 24, "level": 90, "kinds": {1: "counter"}}
    plain, counted = (latc_core.forecast(sent, **options, registers=r) for r in (None, {0: 1}))
    np.testing.assert_allclose(counted.intervals[90], plain.intervals[90])
