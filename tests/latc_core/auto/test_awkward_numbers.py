import re

import numpy as np
import pytest

from latc_core import InputError, forecast, impute
from latc_core._series.season import find_season
from tests.support import codes, sensors, waves, with_gaps


def width(result, level=90):
    lower, upper = result.intervals[level]
    return upper - lower


def test_a_part_season_is_filled_and_the_season_found():
    given = waves(91)
    given[[0, 0, 1, 2, 2], [0, 40, 41, 17, 90]] = np.nan
    result = impute(given)
    assert result.model["season"] == 24
    np.testing.assert_allclose(result.values, waves(91), atol=0.2)


@pytest.mark.parametrize("scale", [1e-6, 1e12, np.array([[1], [1e6], [1]])])
def test_the_relative_error_is_the_same_at_any_scale(scale):
    given = with_gaps(waves())
    np.testing.assert_allclose(
        impute(given * scale).values / scale, impute(given).values, atol=1e-3
    )


@pytest.mark.parametrize("horizon", [30, 500])
def test_a_horizon_may_exceed_the_season(horizon):
    result = forecast(waves(), horizon=horizon)
    np.testing.assert_allclose(result.values, waves(96 + horizon)[:, 96:], atol=0.5)


def test_zero_is_a_reading():
    given = np.array([0, 0, 5, 0] * 6, float)
    given[10] = np.nan
    np.testing.assert_allclose(impute(given, season=4).values, [0, 0, 5, 0] * 6, atol=0.25)


@pytest.mark.parametrize("constant", [7, 0, 0.1])
def test_a_constant_stays_constant(constant):
    given = [constant] * 20 + [None] + [constant] * 27
    for result in (impute(given, level=95), forecast(given, horizon=3, level=95)):
        assert (result.values == constant).all()
        assert np.isfinite(result.intervals[95]).all()


@pytest.mark.parametrize(
    ("values", "season", "code"),
    [
        ([10, 12, 11, 13], None, "no_season"),
        (waves(20), 24, "short_history"),
        (np.random.default_rng(0).normal(size=(3, 300)), None, "no_season"),
    ],
)
def test_too_little_structure_falls_back_and_says_so(values, season, code):
    result = forecast(values, horizon=3, level=95, season=season)
    assert code in codes(result)
    assert np.isfinite(result.values).all()
    assert (width(result, 95) > 0).all()


def test_one_series_alone_works():
    truth = sensors(1)[0]
    result = impute(with_gaps(truth))
    assert result.values.shape == truth.shape
    assert np.abs(result.values - truth)[result.filled].mean() < 0.2 * truth.std()


@pytest.mark.parametrize("silent", [slice(0, 48), slice(-48, None)])
@pytest.mark.parametrize("truth", [waves(), sensors()], ids=["clean", "noisy"])
def test_a_long_silence_is_filled_from_the_others_with_wider_intervals(silent, truth):
    given, middle = truth.copy(), 60 if silent.start == 0 else 30
    given[0, silent] = given[0, middle] = np.nan
    result = impute(given, level=90)
    assert np.abs(result.values - truth)[0, silent].mean() < 0.25 * truth[0].std()
    assert width(result)[0, silent].mean() > width(result)[0, middle]


def after_silence(truth, n_silent=48):
    """Return the first series' error, in its standard deviations, and its intervals' width."""
    given = truth[:, :-6].copy()
    given[0, given.shape[1] - n_silent :] = np.nan
    result = forecast(given, horizon=6, season=24, level=90)
    return np.abs(result.values - truth[:, -6:])[0].mean() / truth[0].std(), width(result)[0].mean()


def test_a_series_that_fell_silent_is_forecast_with_wider_intervals():
    stale, fresh = after_silence(waves(102)), after_silence(waves(102), 0)
    assert stale[0] < fresh[0] + 0.15
    assert stale[1] > fresh[1]


def test_the_others_stand_in_for_a_series_that_fell_silent():
    truths = [sensors(seed=seed) for seed in range(12)]
    stale, alone, fresh = np.mean(
        [[after_silence(t), after_silence(t[:1]), after_silence(t, 0)] for t in truths], axis=0
    )
    assert stale[0] < 0.9 * alone[0]
    assert fresh[1] < stale[1] < alone[1]


def test_hours_that_are_never_read_do_not_collapse():
    given = np.where(np.arange(96) % 24 <= 8, np.nan, waves())
    for result in (impute(given, season=24), forecast(given, horizon=24, season=24)):
        assert "unobserved_phases" in codes(result)
        assert np.abs(result.values - [[10], [20], [30]]).max() < 6


def test_a_series_with_no_negative_reading_stays_so_unless_told():
    falling = [50, 40, 30, 20, 10, 2, 0, 0]
    result = forecast(falling, horizon=4, level=95)
    assert min(result.values.min(), result.intervals[95].lower.min()) == 0
    assert forecast(falling, horizon=4, level=95, min_value=-99).intervals[95].lower.min() < 0


def test_gaps_longer_than_max_gap_stay_empty():
    given = waves()
    given[0, 10:12] = given[1, 30:70] = np.nan
    result = impute(given, max_gap=6, level=90)
    assert np.argwhere(result.filled).tolist() == [[0, 10], [0, 11]]
    assert np.isnan(result.values).sum() == np.isnan(result.intervals[90].lower).sum() == 40
    assert [n.series for n in result.warnings if n.code == "gap_too_long"] == [(1,)]


@pytest.mark.parametrize("season", [None, 24])
@pytest.mark.parametrize("usage", [np.full((1, 264), 2.0), waves(264), sensors(3, 264)])
def test_a_cumulative_meter_goes_on_rising(usage, season):
    meter = 5000 + usage.cumsum(axis=1)
    result = forecast(meter[:, :240], horizon=24, season=season)
    assert (
        np.abs(result.values - meter[:, 240:]) < 0.1 * usage[:, 240:].sum(1, keepdims=True)
    ).all()


def test_a_cumulative_meter_is_filled_to_its_ends():
    meter = sensors(3).cumsum(axis=1)
    given = with_gaps(meter)
    given[0, -10:] = np.nan
    assert np.abs(impute(given).values - meter).max() < 2 * sensors(3).mean()


@pytest.mark.parametrize("step", [50, 335])
def test_one_wild_reading_barely_moves_other_estimates(step):
    given = with_gaps(sensors())
    given[0, step] = sensors()[0, step]
    spiked = given.copy()
    spiked[0, step] *= 1000
    without = np.where(spiked == given, given, np.nan)
    for solve in (impute, lambda values: forecast(values, horizon=6)):
        moved = np.abs(solve(spiked).values - solve(given).values) / sensors().std(axis=1)[:, None]
        moved = moved[np.isnan(given)] if moved.shape == given.shape else moved
        assert moved.max() < 0.3
        # What does move comes of losing that reading, not of its size.
        np.testing.assert_array_equal(solve(spiked).values[1:], solve(without).values[1:])
    assert impute(spiked).values[0, step] == spiked[0, step]


def test_a_series_that_has_shut_down_is_forecast_to_stay_so_for_a_while():
    given = sensors()
    given[0, -40:] = 4
    result = forecast(given, horizon=12, level=90)
    assert np.abs(result.values[0] - 4).max() < 2
    assert result.intervals[90].upper[0, -1] > 20


def test_rolling_over_gaps_and_zeros_gives_finite_metrics():
    given = waves()
    given[0, -12:], given[1, -12:] = np.nan, 0
    assert np.isfinite(list(forecast(given, horizon=6, windows=2).rolling.metrics.values())).all()


def test_auto_validates_itself_against_a_baseline_and_names_its_parts():
    truth = sensors(8, 600)
    given = with_gaps(truth)
    filled, ahead = impute(given), forecast(given, horizon=6)
    assert filled.validation["mae"] == pytest.approx(
        np.abs(filled.values - truth)[filled.filled].mean(), rel=0.3
    )
    for result in (filled, ahead):
        assert result.validation["mae"] < 0.8 * result.validation["baseline"]["mae"]
        assert sum(result.model["weights"].values()) == pytest.approx(1, abs=0.01)


def test_auto_uses_a_week_only_where_there_is_one():
    weekly = sensors(5, 24 * 35) * np.where(np.arange(24 * 35) // 24 % 7 < 5, 1, 0.5)
    result = forecast(weekly[:, : 24 * 33], horizon=48, season=24)
    assert result.model["week"] == 7
    assert np.mean(np.abs(result.values / weekly[:, -48:] - 1)) < 0.1
    assert forecast(sensors(5, 24 * 35), horizon=6, season=24).model["week"] is None


@pytest.mark.parametrize("method", ["auto", "latc-tnn"])
@pytest.mark.slow
def test_many_series_are_solved_in_groups(method):
    truth = sensors(700, 96)
    ahead = forecast(waves(96, 450), horizon=2, season=24, method=method).values
    np.testing.assert_allclose(ahead, waves(98, 450)[:, -2:], atol=1)
    result = impute(with_gaps(truth), season=24, method=method)
    assert (
        np.mean((np.abs(result.values - truth) / truth.std(1, keepdims=True))[result.filled]) < 0.12
    )


@pytest.mark.parametrize("season", [2, 7, 12, 24, 108, 288])
def test_seasons_are_found_under_noise_trend_and_gaps(season):
    rng = np.random.default_rng(season)
    steps = np.arange(max(9 * season + 3, 100))
    pattern = np.cos(2 * np.pi * steps / season) + 0.6 * np.sin(4 * np.pi * steps / season)
    values = pattern + steps / len(steps) * 5 + rng.normal(0, 0.3, (3, len(steps)))
    assert find_season(with_gaps(values)) == season


@pytest.mark.parametrize("seed", range(10))
def test_no_season_is_found_in_noise_walks_or_lines(seed):
    noise = np.random.default_rng(seed).normal(size=(2, 100 + 90 * seed))
    line = np.arange(noise.shape[1], dtype=float)[None]
    assert [find_season(values) for values in (noise, noise.cumsum(axis=1), line, line**2)] == [
        1
    ] * 4


@pytest.mark.parametrize(
    ("values", "options", "place"),
    [
        ([None, None], {}, "values: holds no reading"),
        ([[1, 2], [3]], {}, "row 1 has 1 steps"),
        ([[1, 2], [3, np.inf]], {}, "values[1][1]"),
        ([[1, True]], {}, "values[0][1]"),
        ([[1, "2"]], {}, "values"),
        ([1, 2, 3], {"params": {"lags": [3]}}, "params.lags"),
        ([1, 2, 3], {"params": {"rho": 0}}, "params.rho"),
        ([1, 2, 3], {"params": {"alpha": [1, 1, 1]}}, "params.alpha"),
        ([1, 2, 3], {"params": {"lambda": 1}}, "params.lambda"),
        ([1, 2, 3], {"method": "magic"}, "choose from auto"),
        ([1, 2, 3], {"level": 0.95}, "level"),
        ([1, 2, 3], {"season": 2.5}, "season"),
        ([1, 2, 3], {"nan_mask": [True]}, "nan_mask"),
        ([1, 2, 3], {"min_value": 2, "max_value": 1}, "min_value"),
        ([1, 2, 3], {"horizon": 0}, "horizon"),
        ([1, 2, 3], {"horizon": 1, "windows": 3}, "windows"),
        ([1, None, None], {"horizon": 1, "history": 2}, "history"),
        ([1, 2, 3], {"horizon": 2, "history": 2, "method": "halrtc"}, "history"),
    ],
)
def test_bad_input_names_its_place(values, options, place):
    with pytest.raises(InputError, match=re.escape(place)):
        (forecast if "horizon" in options else impute)(values, **options)


def test_masks_and_markers_make_gaps():
    result = impute(
        [1, -200, 3, 9, 5], missing_values=[-200], nan_mask=[0, 0, 0, 1, 0], method="linear"
    )
    assert result.values.tolist() == [1, 2, 3, 4, 5]
