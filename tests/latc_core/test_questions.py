import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from latc_core import InputError, forecast, impute
from latc_core._engine import FORECAST, Options, answer_forecast, with_ladder
from latc_core._joint.togetherness import togetherness
from tests.support import codes, dataset, sensors, with_gaps

HOURLY = {"season": 24, "start": "2024-01-01", "freq": "1h"}


def noisy(memory, n_series=4, n_days=30, common=0.0, seed=0):
    rng, steps = np.random.default_rng(seed), np.arange(24 * n_days)
    shocks = rng.normal(size=(n_series + 1, len(steps)))
    shocks = (1 - common) ** 0.5 * shocks[1:] + common**0.5 * shocks[0]
    return 50 + 9 * np.sin(2 * np.pi * steps / 24) + lfilter([1], [1, -memory], shocks)


def inside(statistic, truth):
    lower, upper = statistic.intervals[90]
    return (lower <= truth) & (truth <= upper)


@pytest.mark.parametrize("method", ["auto", "seasonal-naive", "linear"])
def test_samples_periods_crossings_and_intervals_agree(method):
    values = with_gaps(sensors(3))
    limit = np.nanquantile(values[0], 0.9)
    options = {"horizon": 48, "season": 24, "level": 90, "method": method}
    result = forecast(values, **options, samples=1000, period=24, above={0: limit})
    plain, samples = forecast(values, **options), result.samples
    assert (samples.shape, list(result.intervals)) == ((1000, 3, 48), [90])
    np.testing.assert_array_equal(
        [result.values, *result.intervals[90]], [plain.values, *plain.intervals[90]]
    )
    lower, upper = result.intervals[90]
    for bound, share in ((lower, 0.05), (result.values, 0.5), (upper, 0.95)):
        np.testing.assert_allclose((samples < bound).mean(axis=0), share, atol=0.002)
    for name in ("sum", "mean", "min", "max"):
        statistic, draws = (
            getattr(result.periods, name),
            getattr(np, name)(samples.reshape(1000, 3, 2, 24), axis=3),
        )
        found = [statistic.values, *statistic.intervals[90]]
        np.testing.assert_allclose(found, np.quantile(draws, [0.5, 0.05, 0.95], axis=0))
    (crossing,) = result.crossings
    chances = (np.maximum.accumulate(samples[:, 0], axis=1) > limit).mean(axis=0)
    np.testing.assert_allclose(crossing.probability, chances)
    assert crossing.step == (int(np.argmax(chances >= 0.5)) if chances[-1] >= 0.5 else None)


def test_samples_repeat_by_their_seed_whatever_else_is_asked():
    def draw(**more):
        return forecast(sensors(2), horizon=6, season=24, method="linear", **more).samples

    np.testing.assert_array_equal(draw(samples=5), draw(samples=200, period=3, level=70)[:5])
    assert not np.array_equal(draw(samples=5), draw(samples=5, params={"seed": 1}))


@pytest.mark.parametrize("memory", [0, 0.9])
def test_a_days_total_is_as_unsure_as_its_errors_last(memory):
    values = noisy(memory, n_series=40, n_days=29)
    result = forecast(values[:, :-24], horizon=24, season=24, level=90, period=24)
    lower, upper = result.periods.sum.intervals[90]
    weights = (1 - memory ** np.arange(1, 25)) / (1 - memory)
    assert 0.9 < (upper - lower).mean() / (3.29 * np.linalg.norm(weights)) < 1.7
    assert inside(result.periods.sum, values[:, -24:].sum(axis=1, keepdims=True)).mean() > 0.8


@pytest.mark.parametrize(("common", "low", "high"), [(0, -0.1, 0.2), (0.9, 0.7, 1)])
def test_series_err_together_as_they_have(common, low, high):
    samples = forecast(noisy(0.5, common=common), horizon=12, season=24, samples=400).samples
    assert low < np.mean([np.corrcoef(step.T)[0, 1:] for step in samples.transpose(2, 0, 1)]) < high


def test_only_series_that_move_together_are_expected_to_share_a_shock():
    apart, together = (noisy(0.5, 60, 50, common) for common in (0, 0.5))
    assert togetherness(apart, 24) < 0.01
    assert togetherness(together, 24) == pytest.approx(0.5, abs=0.15)
    same_weekends = 5 * (np.arange(apart.shape[1]) // 24 % 7 > 4)
    assert togetherness(with_gaps(apart + same_weekends), 24) < 0.01
    assert togetherness(together[:, :200], 24) is None
    totals = forecast(apart, horizon=24, season=24, samples=400).samples.sum(axis=2)
    assert totals.sum(axis=1).std() < 1.6 * np.linalg.norm(totals.std(axis=0))


def test_samples_keep_to_kinds_and_ranges():
    rng, gauge = np.random.default_rng(0), noisy(0.5, 1)[0]
    angle = (355 + 20 * rng.normal(size=720)) % 360
    values = np.array(
        [
            np.minimum(gauge, 57),
            gauge.cumsum(),
            rng.poisson(0.7, 720),
            3 * (gauge > 50),
            angle,
            0 * gauge,
        ]
    )
    result = forecast(
        values, horizon=30, season=24, samples=300, min_value={0: 42}, kinds={4: "angle"}, period=30
    )
    capped, counter, count, state, angle, idle = result.samples.swapaxes(0, 1)
    assert (capped.min(), capped.max()) == (42, 57)
    assert (np.diff(counter, prepend=values[1, -1]) > 20).all()
    assert set(np.unique(count)) <= set(range(20))
    assert (set(np.unique(state)), idle.any()) == ({0, 3}, False)
    assert 0 <= angle.min() < angle.max() < 360
    assert (np.abs((angle - 355 + 180) % 360 - 180) < 60).mean() > 0.95
    assert result.periods.sum.values[1, 0] == pytest.approx(
        result.values[1, -1] - values[1, -1], rel=0.01
    )
    assert np.isnan(result.periods.mean.values[4, 0])
    assert [n.series for n in result.warnings if n.code == "no_periods"] == [(4,)]


@pytest.mark.parametrize("method", ["auto", "seasonal-naive"])
def test_every_sample_adds_up(method):
    a, b, other = noisy(0.7, 3)
    values = np.array([a + b, a, b, other, (a + b).cumsum()])
    facts = {"sums": {0: [1, 2]}, "registers": {0: 4}, "max_value": {1: 58}}
    result = forecast(values, horizon=24, season=24, samples=400, level=90, method=method, **facts)
    total, a, b, _, register = result.samples.swapaxes(0, 1)
    np.testing.assert_allclose(total, a + b)
    np.testing.assert_allclose(register, values[4, -1] + total.cumsum(axis=1))
    assert a.max() <= 58
    lower, upper = result.intervals[90]
    assert 0.83 < ((lower[0] <= total) & (total <= upper[0])).mean() < 0.97


def test_asking_for_means_does_not_bend_the_samples():
    rng = np.random.default_rng(0)
    rain = rng.exponential(3, (3, 1000)) * (rng.random((3, 1000)) < 0.15)
    medians, means = (
        forecast(rain, horizon=24, season=24, samples=400, period=24, point=p)
        for p in ("median", "mean")
    )
    assert means.samples.mean() == pytest.approx(medians.samples.mean(), rel=0.1)
    np.testing.assert_allclose(means.periods.sum.values[:, 0], means.values.sum(axis=1))


def test_a_period_that_has_begun_has_its_readings_with_its_gaps_filled():
    values = noisy(0.5, 3, n_days=60)
    whole, sent = values[:, 31 * 24 :].sum(axis=1), values[:, :-48].copy()
    sent[1, -200:-100], sent[2, -80:-60] = np.nan, 0
    shutdown = [
        {"series": 2, "from": sent.shape[1] - 80, "to": sent.shape[1] - 61, "verdict": "unusual"}
    ]
    result = forecast(sent, horizon=60, period="MS", level=90, marks=shutdown, **HOURLY)
    periods = result.periods
    assert periods.timestamps.astype("M8[D]").astype(str).tolist() == ["2024-02-01", "2024-03-01"]
    assert (periods.first_steps.tolist(), periods.n_steps.tolist()) == (
        [-27 * 24, 48],
        [29 * 24, 12],
    )
    assert periods.complete.tolist() == [True, False]
    assert "partial_period" in codes(result)
    whole[2] -= values[2, -128:-108].sum()
    np.testing.assert_allclose(periods.sum.values[:, 0], whole, rtol=0.003)
    widths = np.ptp(periods.sum.intervals[90], axis=0)[:, 0]
    assert widths[1] > 1.3 * widths[0]
    assert periods.min.values[2, 0] == 0


@pytest.mark.parametrize(
    ("start", "freq", "n_steps", "period", "rule"),
    [
        ("2024-01-03 05:00", "1h", 500, "1W", "W-MON"),
        ("2024-01-01 00:30", "1h", 48, "6h", "6h"),
        ("2023-11-01", "1D", 152, "QS", "QS"),
        ("2023-01-01", "1D", 731, "YS", "YS"),
    ],
)
def test_calendar_periods_are_those_of_pandas(start, freq, n_steps, period, rule):
    series = pd.Series(
        np.sqrt(np.arange(n_steps) % 17), pd.date_range(start, periods=n_steps, freq=freq)
    )
    periods = impute(series, start=start, freq=freq, period=period, method="linear").periods
    groups = series.resample(rule, label="left", closed="left")
    np.testing.assert_array_equal(periods.timestamps, groups.sum().index)
    for name in ("sum", "mean", "min", "max"):
        np.testing.assert_allclose(getattr(periods, name).values[0], getattr(groups, name)())
    wider = pd.Series(
        1,
        pd.date_range(series.index[0] - 400 * series.index.freq, periods=n_steps + 800, freq=freq),
    )
    lengths = wider.resample(rule, label="left", closed="left").size()[groups.sum().index]
    np.testing.assert_array_equal(periods.complete, lengths == groups.size())


def test_filled_totals_are_the_tables_and_their_intervals_hold():
    values = noisy(0.8, 12)
    is_hidden = (np.arange(720) + 5 * np.arange(12)[:, None]) % 48 < 10
    result = impute(np.where(is_hidden, np.nan, values), season=24, period=24, level=90)
    days, has_gaps = values.reshape(12, 30, 24), is_hidden.reshape(12, 30, 24).any(axis=2)
    np.testing.assert_allclose(
        result.periods.sum.values, result.values.reshape(days.shape).sum(axis=2)
    )
    assert 0.82 < inside(result.periods.sum, days.sum(axis=2))[has_gaps].mean() < 0.98
    assert not np.ptp(result.periods.sum.intervals[90], axis=0)[~has_gaps].any()
    assert list(result.intervals) == [90]


def test_a_register_makes_a_filled_total_sure():
    flow = noisy(0.8, 1)[0]
    register = np.where(np.arange(720) % 24 == 0, np.r_[0, flow.cumsum()[:-1]], np.nan)
    sent = np.array([np.where(np.arange(720) // 10 == 10, np.nan, flow), register])
    periods = impute(sent, season=24, period=24, level=90, registers={0: 1}).periods
    np.testing.assert_allclose([b[0, 4] for b in periods.sum.intervals[90]], flow[96:120].sum())


def test_reaching_a_limit_counts_only_where_the_series_can_go_no_further():
    tank = 100.5 - np.arange(90) + np.random.default_rng(0).normal(0, 0.1, 90)
    result = forecast(
        [tank, 0 * tank], horizon=24, below={0: 0}, above={1: 0}, start="2024-01-01", freq="1h"
    )
    empty, errors = result.crossings
    assert (empty.side, 10 <= empty.step <= 13) == ("below", True)
    assert empty.time == pd.Timestamp("2024-01-01") + pd.Timedelta(hours=90 + empty.step)
    assert (errors.series, errors.probability.max(), errors.step) == (1, 0, None)


@pytest.mark.parametrize("n_steps", [1, 3, 30])
@pytest.mark.parametrize("method", ["auto", "linear"])
def test_short_and_empty_series_are_answered_as_far_as_they_can_be(n_steps, method):
    values = np.array([5 + np.sin(np.arange(n_steps)), np.full(n_steps, np.nan)])
    asked = {"period": "1D", "level": 90, "method": method} | HOURLY
    result = forecast(values, horizon=100, samples=3, above=5, **asked)
    for matrix in (
        result.samples[0],
        result.periods.max.values,
        [c.probability for c in result.crossings],
    ):
        assert np.isfinite(matrix[0]).all()
        assert np.isnan(matrix[1]).all()
    np.testing.assert_allclose(
        impute(values, **asked).periods.sum.values.sum(axis=1), values.sum(axis=1)
    )


@pytest.mark.parametrize(
    "wrong",
    [
        {"samples": 0},
        {"samples": 1001},
        {"samples": 1.5},
        {"period": 0},
        {"period": True},
        {"period": 2.5},
        {"period": "1D"},
        {"period": "soon", **HOURLY},
        {"period": "5min", **HOURLY},
        {"above": np.nan},
        {"below": {7: 1}},
        {"below": "low"},
    ],
)
def test_a_wrong_question_names_its_field(wrong):
    with pytest.raises(InputError) as raised:
        forecast(sensors(2), horizon=2, **wrong)
    assert raised.value.field == next(iter(wrong))


def test_the_gaps_of_a_period_that_has_begun_keep_their_series_sign_and_ceiling():
    sizes = np.random.default_rng(0).exponential(size=24 * 20 + 12)
    values = np.array([sizes, sizes - 1, np.minimum(sizes, 2)])
    values[:, -11:-1] = np.nan
    periods = forecast(values, horizon=12, period="1D", level=90, **HOURLY).periods
    lowest, highest = periods.min.intervals[90].lower[:, 0], periods.max.intervals[90].upper[:, 0]
    assert lowest[0] >= 0 > lowest[1]
    assert highest[0] > 2 == highest[2]


def test_only_crossings_below_the_least_chance_go_without_draws():
    values, options = noisy(0.5, 1).repeat(60, axis=0), Options.of(FORECAST, horizon=6, season=24)
    data = dataset(values, {"above": dict(enumerate(np.linspace(57, 66, 60)))})
    options = with_ladder(options, data.series)
    result = forecast(values, horizon=6, season=24, level=list(options.levels))
    exact, quick = (
        np.array([one.probability[-1] for one in answer.crossings])
        for answer in (
            answer_forecast(result, data, values, options, least_chance=c) for c in (0, 0.25)
        )
    )
    is_skipped = quick != exact
    assert 0 < exact[is_skipped].max() < 0.25 < exact.max()
    assert not quick[is_skipped].any()
