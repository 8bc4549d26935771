import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latc_core
from latc_core._engine import METHODS
from tests.latc_core.checking import scenes
from tests.support import codes, sensors, with_gaps

# Row 0 is the site, and row 1 a building on it.
NESTED = {0: [1, 2], 1: [3, 4, 5]}


def site(seed=0, n_steps=336, losses=0.0):
    rows = np.vstack([np.zeros((2, n_steps)), sensors(4, n_steps, seed)])
    rows[1] = rows[3:].sum(axis=0)
    rows[0] = (1 + losses) * (rows[1] + rows[2])
    return rows


def assert_adds_up(values, losses=0.0):
    np.testing.assert_allclose(values[1], values[3:].sum(axis=0), rtol=1e-8)
    np.testing.assert_allclose(values[0], (1 + losses) * (values[1] + values[2]), rtol=1e-8)


@st.composite
def trees(draw):
    """Readings with gaps, of totals nested in any way, at any scale, each with its losses."""
    rng, n_totals = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 4))
    parents = [draw(st.integers(0, row - 1)) for row in range(1, n_totals)]
    parents += [*range(n_totals), *draw(st.lists(st.integers(0, n_totals - 1), max_size=5))]
    sums = {
        total: [1 + r for r, p in enumerate(parents) if p == total] for total in range(n_totals)
    }
    truth = sensors(1 + len(parents), 120, rng.integers(999)) * 10.0 ** draw(st.integers(-6, 9))
    truth -= draw(st.booleans()) * truth.mean()
    gains = {total: 1 + draw(st.sampled_from([0, 0, 0.03, 0.2])) for total in sums}
    for total in reversed(sums):
        truth[total] = gains[total] * truth[sums[total]].sum(axis=0)
    is_gap = rng.random(truth.shape) < draw(st.sampled_from([0.05, 0.3, 0.7]))
    is_gap[:, :30] = False
    return truth, np.where(is_gap, np.nan, truth), sums, gains


@settings(max_examples=60, deadline=None)
@given(trees(), st.sampled_from(["linear", "seasonal-naive", "halrtc"]))
def test_fills_and_forecasts_add_up_and_a_lone_missing_part_is_exact(tree, method):
    truth, sent, sums, gains = tree
    options, tolerance = {"season": 24, "method": method, "sums": sums}, 1e-7 * np.abs(truth).max()
    filled = latc_core.impute(sent, **options).values
    ahead = latc_core.forecast(sent, horizon=5, windows=2, **options)
    np.testing.assert_array_equal(filled[~np.isnan(sent)], sent[~np.isnan(sent)])
    for total, parts in sums.items():
        for values in (filled, ahead.values, ahead.rolling.values):
            added = gains[total] * values[parts].sum(axis=0)
            np.testing.assert_allclose(values[total], added, atol=tolerance)
        cells = np.ix_([total, *parts], np.isnan(sent[[total, *parts]]).sum(axis=0) == 1)
        np.testing.assert_allclose(filled[cells], truth[cells], atol=tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_adds_up(method):
    sent, options = with_gaps(site(losses=0.04), 0.2), {"season": 24, "method": method}
    options |= {"sums": NESTED, "params": {"max_iter": 20}}
    assert_adds_up(latc_core.impute(sent, **options).values, 0.04)
    assert_adds_up(latc_core.forecast(sent, horizon=6, **options).values, 0.04)


def test_sums_lower_the_error_and_narrow_the_intervals_which_still_hold():
    truth = site()
    sent = with_gaps(truth, 0.3)
    plain, summed = (latc_core.impute(sent, season=24, level=90, sums=s) for s in (None, NESTED))
    errors = [np.abs(result.values - truth).mean() for result in (plain, summed)]
    assert errors[1] < 0.7 * errors[0]
    (low, high), wider = summed.intervals[90], plain.intervals[90]
    assert (high - low <= wider.upper - wider.lower + 1e-6).all()
    is_lone = np.isnan(sent[[1, 3, 4, 5]]).sum(axis=0) == 1
    np.testing.assert_allclose(low[3, is_lone], high[3, is_lone])
    assert ((low - 1e-6 <= truth) & (truth <= high + 1e-6))[np.isnan(sent)].mean() > 0.88
    assert list(summed.intervals) == [90]
    np.testing.assert_array_equal(
        latc_core.impute(sent, season=24, sums=NESTED).values, summed.values
    )


def test_the_difference_goes_to_the_part_that_is_less_sure():
    rng = np.random.default_rng(0)
    steady, wild = 10 + rng.normal(0, 0.01, 200), 50 + rng.normal(0, 10, 200)
    sent = np.array([steady + wild, steady, wild])
    sent[1:, 100:110] = np.nan
    filled = latc_core.impute(sent, season=1, sums={0: [1, 2]}).values
    np.testing.assert_allclose(filled[1:], [steady, wild], atol=0.1)


def test_estimates_keep_to_their_ranges_and_say_when_they_cannot_add_up():
    sent = [[10, 10, 16, 30, 10], [5, 5, None, None, 5], [5, 5, None, None, 5]]
    result = latc_core.impute(sent, method="linear", sums={0: [1, 2]}, max_value={1: 6, 2: 20})
    assert result.values[1:, 2:4].tolist() == [[6, 6], [10, 20]]
    assert [(n.code, n.series) for n in result.warnings] == [("not_adding_up", (1, 2))]


def test_a_part_keeps_its_sign_where_another_can_give_way():
    sent = [[11, 30, 2, 30, 11], [1, 0, None, 0, 1], [10, 30, None, 30, 10]]
    filled = latc_core.impute(sent, method="linear", sums={0: [1, 2]}).values
    assert filled[:, 2].tolist() == [2, 0, 2]


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_a_part_with_no_reading_is_what_the_others_leave_but_two_are_unknown(method):
    truth = site()
    sent, options = truth.copy(), {"season": 24, "sums": NESTED, "method": method, "level": 90}
    sent[3] = np.nan
    result = latc_core.impute(sent, **options)
    np.testing.assert_allclose([result.values, *result.intervals[90]], [truth] * 3)
    assert result.filled[3].all()
    assert "empty_series" not in codes(result)
    ahead = latc_core.forecast(sent, horizon=4, **options)
    assert_adds_up(ahead.values)
    assert (ahead.intervals[90].lower[3] < ahead.values[3]).all()
    sent[4] = np.nan
    notices = latc_core.impute(sent, **options).warnings
    assert [(n.code, n.series) for n in notices if n.series] == [("empty_series", (3, 4))]


def test_the_others_give_way_to_the_range_of_a_part_with_no_reading():
    sent = [[10, 12], [4, 4], [None, None]]
    options = {"horizon": 1, "method": "linear", "sums": {0: [1, 2]}, "max_value": {2: 7}}
    (total,), (read,), (unread,) = latc_core.forecast(sent, **options).values
    assert (total, unread) == (pytest.approx(read + 7), 7)


def test_a_load_without_a_meter_is_estimated_as_a_remainder():
    loads = scenes.workshops(0, 3)
    truth = np.vstack([loads.sum(axis=0), loads[:2]])
    sent = truth.copy()
    sent[1, 300:306] = np.nan
    result = latc_core.impute(sent, season=24, method="linear", sums={0: [1, 2]}, level=95)
    np.testing.assert_allclose(result.values, truth, rtol=0.15)
    assert [(n.code, n.series) for n in result.warnings] == [("remainder", (0,))]
    assert (result.intervals[95].lower < result.intervals[95].upper)[1, 300:306].all()


def test_rounded_readings_have_no_remainder():
    sent = with_gaps(site().round(1), 0.1)
    result = latc_core.impute(sent, season=24, method="linear", sums=NESTED)
    # Where the main meter and both of its parts are known, their rounding has to go somewhere.
    is_open = np.isnan(sent[[3, 4, 5]]).any(axis=0)
    np.testing.assert_allclose(result.values[1, is_open], result.values[3:, is_open].sum(axis=0))
    assert "remainder" not in codes(result)


def test_counts_stay_whole_and_add_up():
    truth = np.zeros((6, 336))
    truth[2:] = np.random.default_rng(0).poisson(3, (4, 336))
    truth[1] = truth[3:].sum(axis=0)
    truth[0] = truth[1] + truth[2]
    options = {"season": 24, "sums": NESTED, "kinds": dict.fromkeys(range(6), "count")}
    sent = with_gaps(truth, 0.4)
    for result in (
        latc_core.impute(sent, **options),
        latc_core.forecast(sent, horizon=9, **options),
    ):
        assert_adds_up(result.values)
        np.testing.assert_array_equal(result.values, result.values.round().clip(0))


def test_counters_add_up_by_their_rises_and_never_run_backward():
    truth = site().cumsum(axis=1) + 1000 * np.arange(6)[:, None] ** 2
    sent = with_gaps(truth, 0.25)
    sent[:, [0, -1]] = truth[:, [0, -1]]
    filled = latc_core.impute(sent, season=24, sums=NESTED).values
    ahead = latc_core.forecast(sent, horizon=6, season=24, sums=NESTED).values
    rises = np.diff(np.hstack([filled, ahead]))
    assert_adds_up(rises)
    assert rises.min() >= 0
    is_lone = np.isnan(sent[[1, 3, 4, 5]]).sum(axis=0) == 1
    np.testing.assert_allclose(filled[3, is_lone], truth[3, is_lone])


def test_a_rolling_window_adds_up_without_what_comes_after_it():
    sent = with_gaps(site(losses=0.05) + 0.1 * sensors(6, 336, 1))
    other = sent.copy()
    other[0, 324:] *= 2
    options = {"horizon": 6, "windows": 4, "season": 24, "method": "linear", "sums": NESTED}
    first, second = (latc_core.forecast(v, **options).rolling.values for v in (sent, other))
    np.testing.assert_allclose(first[:, :18], second[:, :18], rtol=1e-12)


@pytest.mark.parametrize("losses", [0, 0.03])
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("steps", [slice(400, 472), slice(600, 672)], ids=["over", "going on"])
def test_a_leak_is_an_imbalance_and_no_reading_is_changed(steps, noise, losses):
    sound = site(n_steps=672, losses=losses)
    sound = with_gaps(sound * np.random.default_rng(1).normal(1, noise, sound.shape), 0.02)
    assert not len(latc_core.check(sound, season=24, sums=NESTED).events)
    sent = sound.copy()
    sent[0, steps] *= 1.08
    result = latc_core.check(sent, season=24, sums=NESTED)
    (event,) = result.lasting
    assert (event.series, event.reason) == (0, "imbalance")
    assert (event.first_step, event.last_step) == pytest.approx(
        (steps.start, steps.stop - 1), abs=4
    )
    assert event.size == pytest.approx(0.08 * np.nanmean(sound[0, steps]), rel=0.15)
    assert result.flags.astype(bool).sum() <= 5
    np.testing.assert_allclose(result.values, sent, rtol=0.01)


@pytest.mark.parametrize("noise", [0, 0.002])
def test_what_a_part_and_its_totals_all_show_is_real_unless_all_drop_out(noise):
    sent = site(n_steps=672)
    sent[[0, 1, 3], 200] += 150
    sent[[0, 1, 4], 400:520] += 40
    sent *= np.random.default_rng(0).normal(1, noise, sent.shape)
    sent[:, 600:604] = 0
    alone, summed = (latc_core.check(sent, season=24, sums=s).flags for s in (None, NESTED))
    assert (alone[3, 200], alone[4, 450]) == ("spike", "offset")
    assert not summed[:, :600].astype(bool).any()
    np.testing.assert_array_equal(summed[:, 600:604], alone[:, 600:604])


def test_a_parts_fault_is_no_imbalance_and_is_repaired_exactly():
    truth = site(n_steps=672)
    sent = truth.copy()
    sent[3, 100:112], sent[4, 300:500] = 0, 1.5 * truth[4, 300:500]
    result = latc_core.check(sent, season=24, sums=NESTED)
    assert [(e[0], e[3]) for e in result.events.tolist()] == [(3, "dropout"), (4, "scale")]
    np.testing.assert_allclose(result.values, truth)


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"sums": {0: [1], 1: [2], 2: [0]}}, "has a cycle: '0' is part of"),
        ({"sums": {0: [0, 1]}}, "has a cycle"),
        ({"sums": {0: [1, 1]}}, "a part twice"),
        ({"sums": {0: [3]}}, "names row 3, but the last is 2"),
        ({"sums": {0: []}}, "one or more parts"),
        ({"sums": {0: [1]}, "kinds": {1: "angle"}}, "angles do not add up"),
        ({"sums": [0, 1]}, "must map rows"),
        ({"registers": {0: 0}}, "both a register and"),
        ({"registers": {0: 2, 1: 2}}, "one register for two"),
        ({"registers": {0: 1}, "kinds": {1: "gauge"}}, "must be counter"),
        ({"locations": {0: [91, 0]}}, "a latitude from -90 to 90"),
        ({"locations": {0: [0, np.nan]}}, "a longitude"),
        ({"locations": {0: [1]}}, r"must be \[latitude, longitude\]"),
        ({"links": [[0, 1, 1.5]]}, "a closeness from 0 to 1"),
        ({"links": [[0, -1, 1]]}, "no row's number"),
        ({"min_value": {1: 5}, "max_value": 4}, "above max_value 4 for '1'"),
        ({"sensitivity": {0: 0}}, "from 0.01 to 100"),
    ],
)
def test_a_wrong_fact_is_refused_with_its_cause(facts, cause):
    with pytest.raises(latc_core.InputError, match=cause):
        latc_core.impute(np.ones((3, 4)), **facts)


def test_each_series_has_its_own_range_and_sensitivity():
    sent = sensors(3, 504)
    sent[:, 10::20] += np.linspace(0, 3, 25) * sent.std(axis=1, keepdims=True) * [[1], [-1], [0]]
    high = np.quantile(sent[2], 0.9)
    usual, keen, bounded = (
        latc_core.check(sent, season=24, method="linear", **facts).flags
        for facts in ({}, {"sensitivity": {0: 4}}, {"max_value": {2: high}})
    )
    assert keen[0].astype(bool).sum() > usual[0].astype(bool).sum()
    np.testing.assert_array_equal(keen[1:], usual[1:])
    assert (bounded == "out_of_range").sum(axis=1).tolist() == [0, 0, (sent[2] > high).sum()]
    ahead = latc_core.forecast(sent, horizon=24, season=24, max_value={0: 1}).values
    assert (ahead[0].max(), ahead[1].max() > 1) == (1, True)
