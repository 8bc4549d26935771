"""Covariates and holidays help where they can, cost nothing where they cannot, and never leak."""

from datetime import date, timedelta

import numpy as np
import pytest

from latc_core import InputError, forecast, impute
from tests.support import codes, sensors, with_gaps

seeded = pytest.mark.parametrize("seed", range(2))
HOURS = np.arange(24 * 60)
DAILY = np.sin(2 * np.pi * HOURS / 24)


def wander(seed, n_steps=HOURS.size, width=36):
    shocks = np.random.default_rng(seed).normal(size=n_steps + width - 1)
    course = np.convolve(shocks, np.hanning(width), "valid")
    return course / course.std()


def noise(seed, n_steps=HOURS.size):
    return np.random.default_rng(seed + 100).normal(size=n_steps)


def heated(seed):
    """A load that rises in the cold and in the heat, and its temperature."""
    temperature = 15 + 3 * DAILY + 6 * wander(seed)
    return 100 + 20 * DAILY + 3 * np.abs(temperature - 16) + noise(seed), temperature


def rolled(values, horizon=24, windows=4, **options):
    return forecast(values, horizon=horizon, windows=windows, season=24, **options).rolling


def error(values, **options):
    return rolled(values, **options).metrics["mae"]


@seeded
def test_a_known_future_is_used_with_honest_intervals_and_validation(seed):
    load, temperature = heated(seed)
    known = {"temperature": temperature}
    result = forecast(load[:-48], horizon=48, season=24, level=90, covariates=known)
    (lower, upper), met = result.intervals[90], np.abs(result.values - load[-48:]).mean()
    assert met < 1.6
    assert np.mean((lower <= load[-48:]) & (load[-48:] <= upper)) > 0.7
    assert 0.7 < result.validation["mae"] < 2
    assert result.validation["baseline"]["mae"] > 8
    assert result.model["covariates"]["temperature"]["gain"] > 0.7
    assert codes(result) == []


@seeded
def test_gaps_are_filled_from_covariates(seed):
    load, temperature = heated(seed)
    given = np.where(HOURS // 24 % 9 == 4, np.nan, load)
    told, plain = (
        impute(given, season=24, level=90, covariates=c) for c in ({"t": temperature}, None)
    )
    errors = [np.abs(result.values - load)[told.filled].mean() for result in (told, plain)]
    assert errors[0] < min(1.8, errors[1] / 3)
    lower, upper = told.intervals[90]
    assert ((lower <= load) & (load <= upper))[told.filled].mean() > 0.75
    assert told.validation["baseline"] == pytest.approx(plain.validation["baseline"])


def test_a_covariate_may_have_gaps_and_any_scale():
    load, temperature = heated(0)
    plain = rolled(load, covariates={"t": temperature})
    for scaled in (1e9 + 1e6 * temperature, 1e-12 * temperature):
        assert np.abs(rolled(load, covariates={"t": scaled}).values - plain.values).max() < 0.1
    assert error(with_gaps(load), covariates={"t": np.where(HOURS % 3, np.nan, temperature)}) < 2


@pytest.mark.parametrize("labels", [["off", "night", "full"], [7, 3, 5], [7, "x", 0.5]])
def test_categories_need_no_order(labels):
    shifts = np.repeat(np.random.default_rng(0).integers(3, size=HOURS.size // 8), 8)
    load = 50 + 5 * DAILY + np.array([0, 30, 12])[shifts] + noise(0)
    assert error(load, covariates={"shift": [labels[shift] for shift in shifts]}) < 1.5


@pytest.mark.parametrize("seed", range(4))
def test_what_does_not_help_is_dropped_and_costs_nothing(seed):
    values = sensors(2, HOURS.size, seed)
    idle = {"white": noise(seed), "slow": wander(seed + 50, width=200), "flat": 0 * DAILY}
    idle |= {"daily": DAILY + wander(seed + 60), "empty": np.nan * DAILY}
    told, plain = (forecast(values, horizon=12, windows=8, covariates=c) for c in (idle, None))
    assert told.rolling.metrics["mae"] < 1.01 * plain.rolling.metrics["mae"]
    dropped = {"gain": 0, "used": False, "delay": None}
    assert told.model["covariates"] == dict.fromkeys(idle, dropped)


@pytest.mark.slow
def test_one_series_of_many_can_follow_a_covariate():
    load, temperature = heated(0)
    others = sensors(8, HOURS.size)
    known = {"t": temperature, "noise": noise(7)}
    told, plain = (rolled(np.vstack([load, others]), covariates=c).values for c in (known, None))
    assert np.abs(told[0] - load[-96:]).mean() < 2
    errors = [np.abs(values[1:] - others[:, -96:]).mean() for values in (told, plain)]
    assert errors[0] < 1.05 * errors[1]


def test_each_series_may_have_its_own():
    loads, temperatures = np.array([heated(seed) for seed in range(3)]).swapaxes(0, 1)
    assert error(loads, covariates={"t": temperatures}) < 2


def test_a_past_covariate_helps_where_it_leads():
    upstream = wander(0, HOURS.size + 9, 8)
    flow = 50 + 10 * upstream[:-9] + noise(0)
    options = {"covariates": {"upstream": upstream[9:]}, "past_covariates": ["upstream"]}
    assert error(flow, horizon=6, windows=20, **options) < 2
    assert error(flow, horizon=6, windows=20) > 4


@seeded
@pytest.mark.parametrize("delay", [0, 5])
def test_the_delay_is_found_and_reported(seed, delay):
    rain = wander(seed, HOURS.size + delay, 8)
    flow = 50 + 5 * DAILY + 10 * rain[: HOURS.size] + noise(seed)
    known = {"rain": rain[delay:]}
    ahead = forecast(flow[:-24], horizon=24, season=24, covariates=known)
    for result in (ahead, impute(with_gaps(flow), season=24, covariates=known)):
        assert result.model["covariates"]["rain"]["delay"] == delay
    assert np.abs(ahead.values - flow[-24:]).mean() < 2


@seeded
def test_a_past_covariate_helps_at_the_leads_that_it_reaches(seed):
    upstream = wander(seed, HOURS.size + 6, 5)
    flow = 50 + 10 * upstream[:-6] + noise(seed)
    options = {"covariates": {"upstream": upstream[6:]}, "past_covariates": ["upstream"]}
    result = forecast(flow, horizon=24, windows=4, season=24, level=90, explain=True, **options)
    told, plain = (
        np.abs(r.values - flow[-96:]).reshape(4, 24) for r in (result.rolling, rolled(flow))
    )
    assert told[:, :6].mean() < 2
    assert told[:, 6:].mean() < 1.05 * plain[:, 6:].mean()
    widths = np.ptp(result.intervals[90], axis=0)[0]
    assert widths[:6].max() < widths[7:].min() / 3
    assert result.model["covariates"]["upstream"]["delay"] == 6
    assert result.effects["upstream"][0, :6].all()


@pytest.mark.parametrize("seed", range(4))
def test_a_gap_in_a_cold_snap_gets_its_total(seed):
    is_gap = np.abs(HOURS - 700 - 50 * seed) < 24
    snap = 7 * np.exp(-(((HOURS - 700 - 50 * seed) / 18) ** 2))
    outdoor = 11 + 4 * DAILY + 2 * wander(seed, width=100) - snap
    runtime = 2.2 * np.maximum(15 - outdoor, 0) * (1 + 0.1 * noise(seed))
    result = impute(np.where(is_gap, np.nan, runtime), season=24, covariates={"t": outdoor})
    assert result.values[is_gap].sum() == pytest.approx(runtime[is_gap].sum(), rel=0.1)


def test_effects_are_each_covariates_part():
    warmth, price = wander(0), wander(1, width=12)
    known = {"warmth": warmth, "price": price, "idle": noise(5)}
    values = np.array([100 + 20 * DAILY + 8 * warmth - 5 * price + noise(0), 0 * DAILY + 3])
    ahead = forecast(values[:, :-48], horizon=48, season=24, covariates=known, explain=True)
    gappy = np.where(HOURS // 24 % 9 == 4, np.nan, values)
    filled = impute(gappy, season=24, covariates=known, explain=True)
    whole = impute(values, season=24, covariates=known, explain=True)
    for result, steps in ((ahead, slice(-48, None)), (filled, slice(None)), (whole, slice(None))):
        assert {part.shape for part in result.effects.values()} == {result.values.shape}
        for name, size in (("warmth", 8), ("price", -5)):
            true = size * (known[name] - known[name].mean())[steps]
            assert np.abs(result.effects[name][0] - true).mean() < 0.8
            assert not result.effects[name][1].any()
        assert not result.effects["idle"].any()
    plain = forecast(values[:, :-48], horizon=48, season=24, covariates=known)
    np.testing.assert_array_equal(plain.values, ahead.values)
    assert plain.effects is None


def test_effects_add_up_to_what_the_covariates_change():
    load, temperature = heated(0)
    wind = wander(3)
    load = load + 2 * wind * np.maximum(16 - temperature, 0)
    usual = {"t": temperature, "wind": wind}
    stormy = {name: np.r_[course[:-24], course[-24:] - 2] for name, course in usual.items()}
    first, second = (
        forecast(load[:-24], horizon=24, season=24, covariates=known, explain=True)
        for known in (usual, stormy)
    )
    explained = sum(second.effects.values()) - sum(first.effects.values())
    np.testing.assert_allclose(second.values - first.values, explained, atol=1e-3)
    assert np.abs(explained).mean() > 3


def test_effects_where_there_is_nothing_to_explain():
    assert impute([1, None, 3], explain=True).effects == {}
    ignored = impute([1, None, 3], method="linear", covariates={"x": [1, 2, 3]}, explain=True)
    assert ignored.effects["x"].tolist() == [0, 0, 0]
    known = {"x": wander(0, 53)}
    turning = forecast(HOURS[:50], horizon=3, kinds={0: "angle"}, covariates=known, explain=True)
    assert np.isnan(turning.effects["x"]).all()


@pytest.mark.parametrize("changed", ["target", "past", "known"])
def test_rolling_windows_see_no_later_reading(changed):
    load, temperature = heated(0)
    upstream = wander(5, HOURS.size + 30)
    given = {"target": load + 9 * upstream[:-30], "known": temperature, "past": upstream[30:]}
    given["past"][-100:-60] = given["target"][-90:-70] = np.nan

    def run(given):
        known = {name: given[name] for name in ("known", "past")}
        result = rolled(
            given["target"], windows=5, level=80, covariates=known, past_covariates=["past"]
        )
        return np.array([result.values, *result.intervals[80]])

    altered = given | {changed: np.r_[given[changed][:-72], 40 + 9 * noise(3, 72)]}
    before, after = run(given), run(altered)
    # A covariate that is known ahead counts in its own window, and the others from the next on.
    n_same = 48 if changed == "known" else 72
    np.testing.assert_array_equal(before[..., :n_same], after[..., :n_same])
    assert np.abs(before - after)[..., n_same : n_same + 24].max() > 1


def test_the_future_of_a_past_covariate_is_not_looked_at():
    load, temperature = heated(0)
    options = {"horizon": 24, "season": 24, "past_covariates": ["t"]}
    long, short = (
        forecast(load[:-24], covariates={"t": t}, **options)
        for t in (temperature, temperature[:-24])
    )
    np.testing.assert_array_equal(long.values, short.values)
    assert codes(short) == []
    unlisted = forecast(load, horizon=24, season=24, covariates={"t": temperature})
    assert codes(unlisted) == ["covariates_not_ahead"]


def test_a_solar_panels_nights_stay_dark():
    clouds = 1 / (1 + np.exp(-2 * wander(0)))
    power = np.maximum(DAILY - 0.1, 0) * (100 * (1.1 - clouds) + noise(0))
    result = rolled(power, covariates={"clouds": clouds})
    assert result.values[0, power[-96:] == 0].max() < 0.3
    assert result.metrics["mae"] < 0.4 * error(power)


def office(first, n_days, closed, holiday_share=0.3):
    days = [first + timedelta(day) for day in range(n_days)]
    shares = [holiday_share if day in closed else 0.3 if day.weekday() > 4 else 1 for day in days]
    hours = np.arange(24 * n_days)
    return 20 + np.repeat(shares, 24) * 50 * np.sin(np.pi * hours / 24) ** 2 + noise(0, hours.size)


@pytest.mark.parametrize("holidays", ["DE", "de-by", ["2024-10-03"], [date(2024, 10, 3)]])
def test_the_first_holiday_is_taken_for_a_sunday(holidays):
    load = office(date(2024, 8, 19), 47, [date(2024, 10, 3)])
    result = forecast(
        load[:-72],
        horizon=72,
        season=24,
        start="2024-08-19",
        freq="1h",
        holidays=holidays,
        explain=True,
    )
    assert result.effects["holidays"].reshape(3, 24).mean(axis=1) == pytest.approx(
        [0, -17, 0], abs=3
    )
    assert np.abs(result.values - load[-72:]).max() < 8
    assert result.model["covariates"]["holidays"]["used"]


@pytest.mark.parametrize("holiday_share", [1, 1.6])
def test_holidays_that_are_unlike_sundays_are_learnt(holiday_share):
    first = date(2024, 1, 1)
    closed = [first + timedelta(day) for day in (9, 22, 38, 53, 64, 79, 93, 109, 122)]
    load = office(first, 124, closed, holiday_share)
    result = forecast(load[:-72], horizon=72, start=first, freq="1h", season=24, holidays=closed)
    assert np.abs(result.values - load[-72:])[0, 24:48].mean() < 3


@pytest.mark.parametrize("n_steps", [1, 2, 5, 19, 20, 23, 30, 49, 100])
@pytest.mark.parametrize(("freq", "season"), [("1h", 24), ("1D", 7), ("1W", None)])
def test_short_data_gives_finite_results(n_steps, freq, season):
    course = wander(0, n_steps + 3)
    values = np.array([course + 5, noise(0, n_steps + 3), 0 * course])[:, :n_steps]
    options = {"start": "2024-12-20", "freq": freq, "season": season, "holidays": "SE", "level": 90}
    known = {"x": course, "word": list("abc" * 40)[: n_steps + 3]}
    ahead = forecast(values, horizon=3, covariates=known, **options)
    values[:, 1::4] = np.nan
    filled = impute(values, covariates={name: c[:n_steps] for name, c in known.items()}, **options)
    for result in (ahead, filled):
        assert np.isfinite([result.values, *result.intervals[90]]).all()


def test_counters_and_angles_take_covariates_too():
    load, temperature = heated(0)
    values = np.array([load.cumsum(), (6 * temperature + 270) % 360])
    known = {"t": np.array([temperature, temperature])}
    result = forecast(values[:, :-24], horizon=24, season=24, kinds={1: "angle"}, covariates=known)
    assert np.abs(np.diff(result.values[0]) - load[-23:]).mean() < 2.5
    assert np.abs((result.values[1] - values[1, -24:] + 180) % 360 - 180).mean() < 6


def test_another_method_says_that_it_ignores_them():
    told = impute([1, None, 3], method="linear", covariates={"x": [1, 2, 3]})
    assert codes(told) == ["unused_covariates"]


DATED = {"start": "2024-01-01", "freq": "1D"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"covariates": {"x": [1, 2, 3, 4, 5]}},
            "covariates.x: has a future of 1 steps, too short",
        ),
        ({"covariates": {"x": [1, 2]}}, "covariates.x: has 2 steps but values has 4"),
        ({"covariates": {"x": [[1, 2, 3, 4]] * 2}}, "has 2 rows for 1 series"),
        ({"covariates": {"x": [[1, 2, 3, 4], [1]]}}, "in even rows"),
        ({"covariates": {"x": [1, 2, 3, np.inf]}}, "infinite"),
        ({"covariates": {"x": 3}}, "must be a list"),
        ({"covariates": [1, 2, 3, 4]}, "must map each name"),
        ({"covariates": {str(n): [1, 2, 3, 4] for n in range(65)}}, "at most 64"),
        ({"past_covariates": ["y"]}, "'y' is no covariate"),
        ({"explain": "yes"}, "explain: is 'yes', but must be true or false"),
        ({"holidays": "DE"}, "holidays: need a time axis"),
        ({"holidays": "XX", **DATED}, "'XX' is not a known country"),
        ({"holidays": "AU-XYZ", **DATED}, "'XYZ' is no region of AU; it has ACT"),
        ({"holidays": ["25.12.2024"], **DATED}, "neither a region"),
        ({"start": "2024-01-01"}, "freq: is needed too"),
        ({"start": "2024-01-01", "freq": "often"}, "must be like 30s"),
    ],
)
def test_what_cannot_be_used_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        forecast([1, 2, 3, 4], horizon=3, **options)
