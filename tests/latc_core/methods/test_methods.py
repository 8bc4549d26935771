"""What every method must do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import latc_core
from latc_core._methods import METHODS
from tests.support import codes, sensors, waves, with_gaps

every_method = pytest.mark.parametrize("method", METHODS)
TRUTH = sensors()
GIVEN = with_gaps(TRUTH)


def run(kind, values, method, **options):
    options |= {"horizon": 6} if kind == "forecast" else {}
    options.setdefault("params", {"max_iter": 30} if method == "btmf" else {})
    return getattr(latc_core, kind)(values, method=method, **({"season": 24} | options))


@every_method
def test_imputation_keeps_readings_and_beats_the_mean(method):
    given = GIVEN[:, :331].copy()
    result = run("impute", given, method, level=[80, 95])
    np.testing.assert_array_equal(given, GIVEN[:, :331])
    np.testing.assert_array_equal(result.filled, np.isnan(given))
    np.testing.assert_array_equal(result.values[~result.filled], given[~result.filled])
    errors = np.abs(result.values - TRUTH[:, :331]) / TRUTH.std(axis=1, keepdims=True)
    assert errors[result.filled].mean() < (0.6 if method == "seasonal-naive" else 0.25)
    (lower, upper), (lowest, highest) = result.intervals[80], result.intervals[95]
    assert (np.diff([lowest, lower, result.values, upper, highest], axis=0) >= 0).all()
    inside = (lower <= TRUTH[:, :331]) & (TRUTH[:, :331] <= upper)
    assert 0.7 < inside[result.filled].mean() < 0.92


@every_method
def test_rolling_forecasts_are_scored_and_covered(method):
    truth = sensors(6, 600)
    given = with_gaps(truth)
    result = run("forecast", given, method, windows=12, level=90)
    rolled, (lower, upper) = result.rolling.values, result.rolling.intervals[90]
    assert result.values.shape == (6, 6)
    assert result.rolling.metrics["mae"] == pytest.approx(
        np.nanmean(np.abs(rolled - given[:, -72:]))
    )
    assert np.mean(np.abs(rolled - truth[:, -72:]) / truth.std(axis=1, keepdims=True)) < 0.9
    assert np.mean((lower <= truth[:, -72:]) & (truth[:, -72:] <= upper)) > 0.72


@every_method
@pytest.mark.parametrize("season", [24, None])
@pytest.mark.slow
def test_rolling_never_looks_ahead(method, season):
    changed = GIVEN.copy()
    changed[:, -12:] = -1000 * sensors(seed=5)[:, -12:]
    changed[0, -12:] = np.nan
    first, second = (
        run("forecast", values, method, windows=4, level=90, season=season, history=240).rolling
        for values in (GIVEN, changed)
    )
    np.testing.assert_array_equal(first.values[:, :18], second.values[:, :18])
    np.testing.assert_array_equal(*(np.array(r.intervals[90])[..., :18] for r in (first, second)))
    assert (
        not np.array_equal(first.values[:, 18:], second.values[:, 18:])
        or method == "seasonal-naive"
    )


@every_method
@pytest.mark.slow
def test_history_bounds_what_a_forecast_uses(method):
    changed = GIVEN.copy()
    changed[:, :-150] *= -3
    first, second = (
        run("forecast", values, method, history=150, level=90) for values in (GIVEN, changed)
    )
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.intervals[90], second.intervals[90])


@every_method
@pytest.mark.parametrize("kind", ["impute", "forecast"])
@given(seed=st.integers(0, 1000))
@settings(max_examples=2)
def test_scale_shift_and_series_order_do_not_matter(method, kind, seed):
    rng = np.random.default_rng(seed)
    values = with_gaps(sensors(5, 200, seed), seed=seed)
    scale = 10.0 ** rng.uniform(-6, 12, (5, 1))
    shift, order = scale * rng.uniform(0, 1000, (5, 1)), rng.permutation(5)
    plain = run(kind, values, method).values
    moved = run(kind, (values * scale + shift)[order], method).values
    restored = (moved[np.argsort(order)] - shift) / scale
    assert np.abs((restored - plain) / np.nanstd(values, axis=1, keepdims=True)).max() < 1e-3


@every_method
@pytest.mark.parametrize("kind", ["impute", "forecast"])
def test_results_repeat_and_progress_rises_to_one(method, kind):
    reports = []
    first = run(kind, GIVEN, method, level=90, progress=reports.append)
    np.testing.assert_array_equal(first.values, run(kind, GIVEN, method).values)
    assert reports[-1] == 1
    assert (np.diff([0, *reports]) >= -1e-9).all()


@pytest.mark.parametrize("method", [m for m in METHODS if m not in ("linear", "seasonal-naive")])
@pytest.mark.parametrize("kind", ["impute", "forecast"])
def test_raising_in_the_callback_stops_the_work_early(method, kind):
    def stop(fraction):
        raise InterruptedError(fraction)

    with pytest.raises(InterruptedError) as stopped:
        run(kind, GIVEN, method, progress=stop)
    assert stopped.value.args[0] < 0.5


@every_method
def test_bounds_hold_for_estimates_and_intervals_but_not_readings(method):
    given = with_gaps(waves())
    result = run("impute", given, method, min_value=12, max_value=28, level=95)
    for matrix in (result.values, *result.intervals[95]):
        assert matrix[result.filled].min() == 12
        assert matrix[result.filled].max() == 28
        np.testing.assert_array_equal(matrix[~result.filled], given[~result.filled])


@every_method
@pytest.mark.parametrize("kind", ["impute", "forecast"])
def test_an_empty_series_is_null_and_changes_nothing(method, kind):
    given = with_gaps(waves())
    result = run(kind, np.insert(given, 1, np.nan, axis=0), method)
    assert np.isnan(result.values[1]).all()
    assert [n.series for n in result.warnings if n.code == "empty_series"] == [(1,)]
    np.testing.assert_array_equal(np.delete(result.values, 1, 0), run(kind, given, method).values)


@every_method
@given(
    values=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=40),
        elements=st.sampled_from([np.nan, 0, 1, 5e-324]) | st.floats(-1e100, 1e100),
    ),
    kind=st.sampled_from(["impute", "forecast"]),
    season=st.sampled_from([None, 1, 2, 7, 100]),
    windows=st.integers(0, 2),
    history=st.sampled_from([None, 7, 9]),
    rho=st.sampled_from([None, None, 1e-30, 1e-3, 1e30]),
)
@settings(max_examples=60)
def test_any_accepted_input_gives_finite_estimates_or_a_warning(
    method, values, kind, season, windows, history, rho
):
    options = {"windows": windows, "history": history} if kind == "forecast" else {}
    try:
        result = run(
            kind,
            values,
            method,
            season=season,
            level=90,
            params={"rho": rho, "max_iter": 12},
            **options,
        )
    except latc_core.InputError:
        return
    empty = {row for n in result.warnings if n.code == "empty_series" for row in n.series}
    kept = [row for row in range(len(values)) if row not in empty]
    assert np.isfinite([result.values[kept], *(b[kept] for b in result.intervals[90])]).all()
    if result.rolling:
        assert np.isfinite(result.rolling.values).all() or "empty_windows" in codes(result)


def test_the_baselines_are_what_their_names_say():
    row = [1, 2, 3, np.nan, 5, 9, np.nan]
    assert run("impute", row, "linear", season=3).values.tolist() == [1, 2, 3, 4, 5, 9, 9]
    assert run("impute", row, "seasonal-naive", season=3).values.tolist() == [1, 2, 3, 1, 5, 9, 1]
    assert run("forecast", row, "seasonal-naive", season=3).values.tolist() == [[5, 9, 1] * 2]
    assert run("forecast", row, "linear", season=3).values.tolist() == [[9] * 6]


def test_parameters_that_a_method_does_not_use_are_reported():
    assert "unused_params" in codes(run("impute", GIVEN, "halrtc", params={"theta": 3}))
    assert "unused_params" not in codes(run("impute", GIVEN, "halrtc", params={"theta": 0}))
