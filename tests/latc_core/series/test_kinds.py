"""Counters, angles, counts and states stay what they are."""

import numpy as np
import pytest

from latc_core import InputError, forecast, impute
from latc_core._series.kinds import detect_kind
from tests.support import sensors, with_gaps

seeded = pytest.mark.parametrize("seed", range(3))
HOURS = np.arange(24 * 20)


def meter(seed, is_solar=False):
    rng = np.random.default_rng(seed)
    daily = np.sin(2 * np.pi * (HOURS - 6) / 24)
    usage = np.maximum(daily, 0) if is_solar else 1.5 + daily
    return 900 + np.cumsum(usage * rng.uniform(0.7, 1.3, len(HOURS)))


def vane(seed):
    """A wind that swings about north."""
    noise = np.random.default_rng(seed).normal(0, 6, len(HOURS))
    return (30 * np.sin(2 * np.pi * HOURS / 24) + noise) % 360


def fan(seed, speeds=(0, 40, 100)):
    rng = np.random.default_rng(seed)
    return np.repeat(rng.choice(speeds, len(HOURS) // 12), 12).astype(float)


def sales(seed, n_series=1):
    return np.random.default_rng(seed).poisson(0.3, (n_series, len(HOURS))).astype(float)


def with_outages(values, seed, length=9):
    given = values.copy()
    for start in np.random.default_rng(seed).integers(1, len(values) - length - 1, 12):
        given[start : start + length] = np.nan
    return given


def turn_between(first, second):
    return np.abs((first - second + 180) % 360 - 180)


@seeded
def test_plain_kinds_are_detected_and_reported(seed):
    values = with_gaps(
        np.array([sensors(1, 480, seed)[0], meter(seed), vane(seed), sales(seed)[0], fan(seed)])
    )
    expected = ["gauge", "counter", "angle", "count", "state"]
    assert impute(values, season=24).model["kinds"] == expected
    assert forecast(values, horizon=2, season=24).model["kinds"] == expected


@seeded
def test_lookalikes_stay_gauges(seed):
    rng = np.random.default_rng(seed)
    lookalikes = [
        HOURS + rng.normal(0, 3, len(HOURS)),
        180 + 179 * np.sin(HOURS / 9),
        rng.uniform(0, 360, len(HOURS)),
        np.rint(500 + 20 * rng.normal(size=len(HOURS))),
    ]
    assert {detect_kind(series, is_forecast=True) for series in lookalikes} == {"gauge"}


@seeded
@pytest.mark.parametrize("is_solar", [False, True])
def test_a_counters_fills_lie_between_its_readings(seed, is_solar):
    truth = meter(seed, is_solar)
    given = with_outages(truth, seed)
    result = impute(given, season=24, level=90)
    known, (lower, upper) = np.flatnonzero(~result.filled), result.intervals[90]
    assert (np.diff(result.values) >= 0).all()
    assert (lower >= np.fmax.accumulate(given)).all()
    assert (upper <= np.fmin.accumulate(given[::-1])[::-1]).all()
    straight = np.interp(HOURS, known, truth[known])
    assert np.abs(result.values - truth).sum() < 0.4 * np.abs(straight - truth).sum()
    assert ((lower - 1e-6 <= truth) & (truth <= upper + 1e-6))[result.filled].mean() > 0.7


@seeded
@pytest.mark.parametrize("since", [1, 30])
def test_a_counter_is_forecast_on_from_its_reset(seed, since):
    truth = meter(seed)
    truth[-24 - since :] -= truth[-25 - since]
    result = forecast(truth[:-24], horizon=24, season=24, level=90)
    (lower,), (upper,) = result.intervals[90]
    assert (np.diff(result.values, prepend=truth[-25]) >= 0).all()
    assert np.abs(result.values - truth[-24:]).mean() < 2.5
    assert truth[-25] <= lower[-1] < truth[-1] + 1 < upper[-1] + 2


def test_a_reset_inside_a_gap_is_one_step_down():
    truth = meter(0)
    truth[205:] -= truth[204]
    given = truth.copy()
    given[200:212] = np.nan
    filled = impute(given, season=24).values
    assert np.count_nonzero(np.diff(filled) < 0) == 1
    assert np.median(np.abs(filled - truth)[200:212]) < 1


def test_a_counter_that_fell_silent_is_forecast_with_what_it_missed():
    truth = meter(1)
    given = truth[:-6].copy()
    given[-30:] = np.nan
    missed = truth[-7] - truth[-37]
    assert np.abs(forecast(given, horizon=6, season=24).values - truth[-6:]).max() < 0.1 * missed


def test_todays_yield_is_forecast_to_start_again_at_midnight():
    truth = np.diff(meter(0, is_solar=True), prepend=900).reshape(-1, 24).cumsum(axis=1).ravel()
    result = forecast(truth[:-30], horizon=30, season=24)
    assert np.abs(result.values - truth[-30:]).mean() < 0.5


@seeded
def test_an_angle_and_its_intervals_wrap(seed):
    truth = vane(seed)
    filled = impute(with_gaps(truth, seed=seed), season=24, level=90)
    ahead = forecast(truth, horizon=24, windows=2, season=24, level=90).rolling
    assert ahead.metrics["mae"] < 8
    for result, actual, scored in ((filled, truth, filled.filled), (ahead, truth[-48:], ...)):
        lower, upper = result.intervals[90]
        assert turn_between(result.values, actual)[scored].mean() < 8
        assert 0 <= np.min([lower, result.values, upper]) <= np.max([lower, upper]) < 360
        assert (lower > upper).any()
        assert ((actual - lower) % 360 <= (upper - lower) % 360)[scored].mean() > 0.75
        assert ((upper - lower) % 360).max() < 90


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_a_signed_angle_keeps_its_range_and_unit(turn):
    truth = (vane(0) / 360 - 0.5) * turn
    filled = impute(with_gaps(truth), season=24, kinds={0: "angle"}).values
    assert np.abs(filled).max() <= turn / 2
    assert turn_between(filled * 360 / turn, truth * 360 / turn).mean() < 2


@seeded
def test_a_state_stays_one_of_its_values(seed):
    truth = fan(seed)
    given = with_gaps(truth, seed=seed)
    filled, ahead = impute(given, level=80), forecast(given, horizon=12, windows=2, level=80)
    for result in (filled, ahead, ahead.rolling):
        assert set(np.unique([result.values, *result.intervals[80]])) <= {0, 40, 100}
    assert (filled.values == truth)[filled.filled].mean() > 0.8


@seeded
def test_rare_counts_are_whole_and_their_means_add_up(seed):
    truth = sales(seed, 5)
    medians, means = (forecast(truth, horizon=48, point=p).values for p in ("median", "mean"))
    np.testing.assert_array_equal(medians, np.rint(medians))
    assert medians.mean() < 0.1
    assert means.mean() == pytest.approx(0.3, rel=0.3)
    filled = impute(with_gaps(truth, seed=seed), point="mean")
    assert filled.values[filled.filled].mean() == pytest.approx(0.3, rel=0.3)


@pytest.mark.parametrize("method", ["linear", "latc-tnn"])
def test_other_methods_use_only_the_kinds_they_are_given(method):
    given = with_gaps(vane(0))
    told = impute(given, season=24, method=method, kinds={0: "angle"})
    assert turn_between(told.values, vane(0))[told.filled].mean() < 12
    assert impute(given, season=24, method=method).model["kinds"] == ["gauge"]


def test_a_given_kind_overrules_detection():
    assert impute(with_gaps(meter(0)), kinds={0: "gauge"}).model["kinds"] == ["gauge"]


@pytest.mark.parametrize("kind", ["counter", "angle", "count", "state"])
def test_no_kind_looks_ahead(kind):
    made = {"counter": meter(0), "angle": vane(0), "count": sales(0)[0], "state": fan(0)}[kind]
    given = with_gaps(made)
    given[-20:-15] = np.nan
    changed = np.r_[given[:-18], np.full(18, -7.5)]
    first, second = (
        forecast(values, horizon=6, windows=5, season=24, level=90, kinds={0: kind}).rolling
        for values in (given, changed)
    )
    np.testing.assert_array_equal(first.values[:, :18], second.values[:, :18])
    np.testing.assert_array_equal(*(np.array(r.intervals[90])[..., :18] for r in (first, second)))


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"kinds": {0: "meter"}}, "kinds"),
        ({"kinds": {1: "angle"}}, "kinds"),
        ({"point": 1}, "point"),
    ],
)
def test_a_bad_kind_or_point_is_named(options, place):
    with pytest.raises(InputError, match=place):
        impute([1, None, 3], **options)
