import numpy as np
import pytest

import latc_core
from latc_core._checking.behaviour import NormalBehaviour, Residuals
from latc_core._checking.features import feature_blocks
from latc_core._checking.ranks import middle, trailing_median
from latc_core._engine import FORECAST, TASKS, Options, solve
from tests.support import codes, dataset, sensors, with_gaps

HOURS = np.arange(24 * 21)


def check(values, **options):
    return latc_core.check(values, **{"season": 24, "method": "linear"} | options)


def flagged(result):
    return np.argwhere(result.scores > 1).tolist()


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


FAULTS = {
    "spike": (slice(200, 201), lambda row, cells: row[cells] + 6 * row.std()),
    "stuck": (slice(200, 230), lambda row, cells: row[199]),
    "dropout": (slice(200, 212), lambda row, cells: 0),
    "offset": (slice(200, 240), lambda row, cells: row[cells] + 3 * row.std()),
    "noise": (slice(200, 240), lambda row, cells: row[cells] + 4 * row.std() * noise(40)),
    "marker": (slice(200, 203), lambda row, cells: -9999),
}


@pytest.mark.parametrize("n_series", [1, 6])
@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_is_found_named_and_repaired(reason, n_series):
    truth, (cells, spoil) = sensors(n_series, 504), FAULTS[reason]
    sent = truth.copy()
    sent[0, cells] = spoil(truth[0], cells)
    before, result = sent.copy(), latc_core.check(sent, season=24)
    np.testing.assert_array_equal(sent, before)
    assert np.mean(result.flags[0, cells] == reason) > 0.85
    is_flagged = result.scores > 1
    assert is_flagged.sum() - is_flagged[0, cells].sum() <= 2
    np.testing.assert_array_equal(is_flagged, result.flags.astype(bool))
    np.testing.assert_array_equal(is_flagged, result.filled)
    np.testing.assert_array_equal(result.values[~is_flagged], sent[~is_flagged])
    assert np.abs(result.values - truth).sum() < 0.5 * np.abs(sent - truth).sum()


def test_events_are_the_runs_of_flags_and_gaps_stay_gaps():
    sent = sensors(3, 504)
    sent[1, 100:110], sent[1, 104], sent[2, 300], sent[0, 20:30] = 0, np.nan, 1e6, np.nan
    result = check(sent, level=90)
    assert [event[:4] for event in result.events.tolist()] == [
        (1, 100, 109, "dropout"),
        (2, 300, 300, "spike"),
    ]
    assert result.events.score[1] == pytest.approx(result.scores[2, 300])
    for matrix in (result.values, result.scores, *result.intervals[90]):
        np.testing.assert_array_equal(np.isnan(matrix), np.isnan(sent))


@pytest.mark.parametrize("cells", [slice(200, 201), slice(200, 215)])
@pytest.mark.parametrize("change", [lambda v: 1.8 * v, lambda v: 0 * v], ids=["surge", "outage"])
def test_what_all_sensors_see_is_an_event_and_what_one_sees_is_a_fault(cells, change):
    seen_by_all, seen_by_one = sensors(8, 504), sensors(8, 504)
    seen_by_all[:, cells] = change(seen_by_all[:, cells])
    seen_by_one[3, cells] = seen_by_all[3, cells]
    assert flagged(check(seen_by_all)) == []
    assert (check(seen_by_one).scores[3, cells] > 1).all()


def solar():
    clouds = np.random.default_rng(0).uniform(0.4, 1, 21).repeat(24) * (1 + 0.05 * noise(504))
    return np.maximum(np.sin(2 * np.pi * (HOURS - 6) / 24), 0).round(6) * 800 * clouds


def idle_meter():
    rng, power = np.random.default_rng(1), np.zeros(504)
    for start in rng.integers(500, size=14):
        power[start : start + rng.integers(2, 9)] = 1
    return power * (2000 + 100 * noise(504))


def tank():
    level = np.interp(np.arange(1500), [750, 900, 1300, 1450], [25, 0, 0, 25])
    return np.round(level * (1 + np.cumsum(noise(1500)) / 150))


def meter():
    return 5000 + np.cumsum(sensors(1, 504)[0] * (HOURS % 24 > 6))


SOUND = {
    "sensors": lambda: with_gaps(sensors(6, 504)),
    "night-time zeros": solar,
    "an idle meter": idle_meter,
    "a tank that runs dry": tank,
    "a tank that is still dry": lambda: tank()[:1200],
    "a tank that began empty": lambda: tank()[950:],
    "a coarse sensor": lambda: np.round(20 + 2 * np.sin(HOURS / 40) + np.sin(HOURS / 17)),
    "a counter's reset": lambda: meter() - meter()[300] * (HOURS >= 300),
    "today's yield": lambda: solar().reshape(21, 24).cumsum(axis=1).ravel(),
    "a counter that stops": lambda: np.minimum(meter(), meter()[400]),
    "an alarm that is on once": lambda: 1.0 * (HOURS == 77),
    "a wind vane": lambda: np.cumsum(25 * noise(504)) % 360,
    "a constant": lambda: np.full(504, 99.0),
    "a valve": lambda: 99.0 * (HOURS % 50 < 20),
    "sparse counts": lambda: np.random.default_rng(0).poisson(0.3, 504),
    "a wave without noise": lambda: np.tile([10, 14, 18, 14], 126),
    "a straight line": lambda: -0.5 * HOURS,
}


@pytest.mark.parametrize("name", SOUND)
def test_what_is_sound_is_left_alone(name):
    sent = SOUND[name]()
    result = check(sent)
    assert flagged(result) == []
    np.testing.assert_array_equal(result.values, sent)


def test_a_sudden_fall_to_zero_is_a_dropout_though_the_series_can_run_dry():
    sent = tank()
    sent[200:230] = 0
    faults = [event[1:4] for event in check(sent).events.tolist() if event[3] != "change"]
    assert faults == [(200, 229, "dropout")]


def test_an_inverter_that_is_off_from_night_to_night_has_dropped_out():
    sent = solar() * np.array([[1.0], [0.8], [1.3], [0.5]]) * (1 + 0.02 * noise((4, 504)))
    sent[0, 240:264] = 0
    assert set(check(sent).flags[0, 249:256]) == {"dropout"}


def test_a_counter_that_goes_somewhere_and_comes_back_is_repaired_without_running_backward():
    truth = meter()
    sent = truth.copy()
    sent[60:63], sent[84:86], sent[200], sent[320:334], sent[-1] = 0, 0, 4e6, sent[319], 9e6
    result = latc_core.check(sent, season=24)
    assert [event[1:4] for event in result.events.tolist()] == [
        (60, 62, "dropout"),
        (84, 85, "dropout"),
        (200, 200, "spike"),
        (320, 333, "stuck"),
        (503, 503, "spike"),
    ]
    assert (np.diff(result.values) >= 0).all()
    np.testing.assert_allclose(result.values, truth, atol=150)


def test_a_constant_or_a_short_series_can_have_a_spike():
    assert flagged(check([5] * 20 + [500] + [5] * 20, season=1)) == [[20]]
    assert flagged(check([10, 11, 10.5, 12, 11.2, 950, 11.5, 10.8, 11.1, 10.2], season=1)) == [[5]]


def test_the_valid_range_holds_at_any_sensitivity():
    sent = sensors(2, 504)
    high = np.quantile(sent, 0.97)
    result = check(sent, max_value=high, sensitivity=0.01)
    np.testing.assert_array_equal(result.flags == "out_of_range", sent > high)
    assert result.values.max() <= high


def test_sensitivity_moves_the_threshold():
    sent = sensors(4, 504)
    sent[0, 10::20] += np.linspace(0, 3, 25) * sent[0].std()
    few, usual, many = (check(sent, sensitivity=s).scores > 1 for s in (0.3, 1, 3))
    assert few.sum() < usual.sum() < many.sum()
    assert (few <= usual).all()
    assert (usual <= many).all()


def test_units_and_the_order_of_series_do_not_matter():
    sent = with_gaps(sensors(5, 504))
    sent[2, 100:120] *= 2
    units = np.array([[1e-9], [1], [1e12], [3], [1e60]])
    np.testing.assert_allclose(
        check((sent * units)[::-1]).scores[::-1], check(sent).scores, atol=0.02
    )


@pytest.mark.parametrize("task", ["check", "impute", "forecast"])
@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([7.0], {}),
        ([[1, np.nan, 3], [np.nan] * 3], {"level": 90}),
        ([[0.0] * 50, [1e100, -1e100] * 25, [1e-300, 3e-300] * 25], {}),
        ([-9999.0] * 30, {"level": 90}),
        (np.arange(30.0), {"min_value": 100}),
        ([1e-200] * 30 + [1e100] + [2e-200] * 5, {"season": 500}),
    ],
)
def test_awkward_input_gives_a_result(task, values, options):
    more = {"check": {}, "impute": {"clean": True}, "forecast": {"clean": True, "horizon": 2}}
    result = getattr(latc_core, task)(values, **options | more[task])
    gaps = np.isnan(np.array(values, float))
    np.testing.assert_array_equal(np.isfinite(result.scores).ravel(), ~gaps.ravel())
    assert ("empty_series" in codes(result)) == np.isnan(np.atleast_2d(result.values)).all(1).any()


@pytest.mark.parametrize("options", [{"sensitivity": 0}, {"sensitivity": None}, {"clean": "yes"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(latc_core.InputError, match=next(iter(options))):
        latc_core.impute([1, 2, 3], **options)


def test_clean_fills_the_bad_readings_with_the_gaps():
    truth = sensors(4, 504)
    sent = with_gaps(truth, 0.05)
    sent[1, 200:210] = 0
    result = latc_core.impute(sent, season=24, clean=True)
    np.testing.assert_array_equal(result.filled, np.isnan(sent) | (sent == 0))
    np.testing.assert_allclose(result.values, truth, rtol=0.1)
    assert [(n.code, n.series) for n in result.warnings] == [("readings_flagged", (1,))]
    assert latc_core.impute(sent, method="linear").flags is None


@pytest.mark.parametrize("spoil", [lambda v: 0, lambda v: 1e4, lambda v: v + 30])
def test_clean_keeps_a_fault_at_the_end_out_of_the_forecast(spoil):
    truth = sensors(6, 510)
    sent = truth[:, :504].copy()
    sent[0, -4:] = spoil(sent[0, -4:])
    result = latc_core.forecast(sent, horizon=6, season=24, clean=True)
    assert flagged(result) == [[0, step] for step in range(500, 504)]
    np.testing.assert_allclose(result.values[0], truth[0, 504:], rtol=0.1)


def test_a_rolling_window_is_cleaned_without_what_comes_after_it():
    sent = sensors(4, 504)
    sent[0, 470:485] += 40
    other = sent.copy()
    other[:, 480:] = np.where(noise((4, 24)) > 0, -9999, 3 * other[:, 480:])
    options = {"horizon": 6, "windows": 8, "season": 24, "clean": True, "method": "linear"}
    first, second = (latc_core.forecast(v, **options).rolling.values for v in (sent, other))
    np.testing.assert_array_equal(first[:, :30], second[:, :30])
    assert first[0, 24] == pytest.approx(sent[0, 479] - 40, abs=3)


def test_only_the_history_is_checked():
    sent = sensors(2, 504)
    sent[0, [50, 450]] = 1e4
    result = latc_core.forecast(sent, horizon=1, history=200, clean=True, method="linear")
    assert flagged(result) == [[0, 450]]
    assert np.isnan(result.scores[:, :304]).all()


@pytest.mark.parametrize("shift", [1, -1])
def test_a_change_of_the_clocks_is_no_fault(shift):
    slots = HOURS + shift * (HOURS >= 290)
    sent = np.where((slots % 24 > 7) & (slots % 24 < 18), 50, 5) + 0.3 * noise((1, 504))
    sent[0, [100, 290, 400]] = 500, -5, 500
    options = Options.of(TASKS["check"], season=24, method="linear")
    assert flagged(solve(dataset(sent, {"min_value": 0}, slots=slots), options)) == [
        [0, 100],
        [0, 290],
        [0, 400],
    ]


def test_rolling_windows_may_lie_inside_a_repeated_hour():
    sent, slots = sensors(2, 100), np.r_[0:94, 92:99]
    sent[0, 95] = -1
    options = Options.of(FORECAST, horizon=1, windows=9, clean=True, method="linear", season=24)
    rolled = solve(dataset(sent, {"min_value": 0}, slots=slots), options).rolling.values
    assert rolled[0, 5] == pytest.approx(sent[0, 94])


def test_a_long_series_is_judged_in_pieces_without_seams():
    sent = sensors(1, 40_000)[0]
    steps = [3, 7231, 7232, 23_615, 23_616, 39_990]
    sent[steps] *= 3
    assert np.ravel(flagged(check(sent))).tolist() == steps


def test_no_feature_looks_ahead():
    sent = with_gaps(sensors(4, 700).round())
    behaviour = NormalBehaviour.fit(sent[:, :500], 24)

    def features(steps):
        return next(feature_blocks(Residuals.of(sent, behaviour, steps)))[1]

    whole = features(slice(0, 700))
    np.testing.assert_allclose(features(slice(0, 600)), whole[..., :600], atol=1e-4)
    np.testing.assert_allclose(features(slice(530, 700))[..., -30:], whole[..., -30:], atol=1e-4)


def test_the_medians_are_numpys():
    rows = noise((5, 40))
    for count in range(1, 6):
        np.testing.assert_allclose(middle([*rows[:count]]), np.median(rows[:count], axis=0))
    np.testing.assert_allclose(trailing_median(rows, 5)[:, 9], np.median(rows[:, 4:9], axis=1))


@pytest.mark.parametrize("n_series", [1, 6])
@pytest.mark.parametrize("age", range(1, 6))
def test_a_spike_among_the_last_readings_is_flagged(age, n_series):
    sent = sensors(n_series, 504) + 4 * noise((n_series, 504))
    sent[0, -age] += 10 * sent[0].std()
    assert check(sent).flags[0, -age] == "spike"
