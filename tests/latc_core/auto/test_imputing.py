import numpy as np
import pytest

from latc_core import impute
from latc_core._auto.imputing.effort import Effort
from tests.support import codes, sensors, with_gaps


@pytest.mark.parametrize("seed", range(3))
def test_a_gap_of_months_is_filled_from_the_other_years(seed):
    days, gap = np.arange(365 * 4), slice(800 + 60 * seed, 950 + 60 * seed)
    truth = 12 + 10 * np.cos(2 * np.pi * days / 365.25)
    truth += np.random.default_rng(seed).normal(size=len(days))
    given = truth.copy()
    given[gap] = np.nan
    result = impute(given, season=7, level=90)
    lower, upper = result.intervals[90]
    assert np.abs(result.values - truth)[gap].mean() < 1.2
    assert ((lower <= truth) & (truth <= upper))[gap].mean() > 0.75


@pytest.mark.parametrize("length", [1, 30])
def test_validation_comes_from_gaps_like_the_real_ones(length):
    truth = sensors(1, 6000)[0]
    given = np.where(np.arange(6000) // length % 7 == 3, np.nan, truth)
    result = impute(given, season=24)
    actual = np.abs(result.values - truth)[result.filled].mean()
    assert result.validation["mae"] == pytest.approx(actual, rel=0.25)


def test_filling_before_a_sensor_was_there_is_pointed_out():
    given = with_gaps(sensors(4))
    given[1, :100] = given[3, -60:] = np.nan
    warned = [n.series for n in impute(given).warnings if n.code == "filled_outside_readings"]
    assert warned == [(1, 3)]
    assert "filled_outside_readings" not in codes(impute(given, max_gap=10))


def test_data_with_no_gaps_comes_back_as_it_was_and_validated():
    result = impute(sensors(), level=90)
    np.testing.assert_array_equal([result.values, *result.intervals[90]], [sensors()] * 3)
    assert result.validation["mae"] < result.validation["baseline"]["mae"]


def test_work_is_spared_only_on_large_data_and_most_where_its_gaps_are_short():
    scattered = np.random.default_rng(0).random((120, 10_000)) > 0.3
    with_outage = scattered.copy()
    with_outage[:, 5000:5100] = False
    small, long, short = (Effort.of(m, False) for m in (scattered[:50], with_outage, scattered))
    assert small == Effort(n_holdouts=4)
    assert (long.n_epochs < small.n_epochs, long.n_descents) == (True, small.n_descents)
    assert short.n_descents < long.n_descents


def test_weeks_are_skipped_in_training_only_if_every_series_keeps_readings():
    observed = np.random.default_rng(0).random((300, 7200)) > 0.3
    effort = Effort.of(observed, False)
    steps = effort.training_steps(observed, 240)
    assert np.unique(steps // 240).tolist() == [*range(7), *range(14, 21), 28, 29]
    assert effort.training_steps(observed, 480) == slice(None)
    observed[0, steps] = False
    assert effort.training_steps(observed, 240) == slice(None)


def test_a_blend_trained_on_every_other_week_fills_as_well(monkeypatch):
    truth = sensors(12, 24 * 7 * 16)
    given = with_gaps(truth)
    errors = []
    for skips_weeks in (False, True):
        monkeypatch.setattr(Effort, "of", lambda *_, skips=skips_weeks: Effort(skips_weeks=skips))
        result = impute(given, season=24)
        errors.append(np.abs(result.values - truth)[np.isnan(given)].mean())
        assert result.validation["mae"] == pytest.approx(errors[-1], rel=0.15)
    assert errors[1] == pytest.approx(errors[0], rel=0.03)
    assert errors[1] != errors[0]
