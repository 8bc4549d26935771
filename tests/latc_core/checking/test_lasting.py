import numpy as np
import pytest

import latc_core
from tests.latc_core.checking import scenes
from tests.support import with_gaps

SEEDS = range(3)
SPAN = slice(600, 800)


def check(values, season, **options):
    return latc_core.check(values, season=season, **{"method": "linear"} | options)


def share_flagged(result, cells=np.s_[:]):
    return (result.scores[cells] > 1).mean()


def others_flagged(result, cells):
    is_other = np.ones(result.scores.shape, bool)
    is_other[cells] = False
    return share_flagged(result, is_other)


FAULTS = {
    "offset": ("offset", lambda row: row[SPAN] + 2, pytest.approx(2, abs=0.2)),
    "gain": ("scale", lambda row: row[SPAN] * 1.6, pytest.approx(1.6, abs=0.03)),
    "another unit": ("scale", lambda row: row[SPAN] / 1000, pytest.approx(0.001, rel=0.03)),
    "reversed": ("scale", lambda row: -row[SPAN], -1),
    "late": ("clock", lambda row: np.roll(row, 10)[SPAN], 10),
    "early": ("clock", lambda row: np.roll(row, -10)[SPAN], -10),
    "drift": ("drift", lambda row: row[SPAN] - np.linspace(0, 4, 200), pytest.approx(-4, abs=0.4)),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", FAULTS)
def test_a_lasting_fault_is_one_event_with_its_size_and_is_undone(name, seed):
    reason, spoil, size = FAULTS[name]
    truth = scenes.thermometers(seed)
    sent = truth.copy()
    sent[2, SPAN] = spoil(truth[2])
    sent = with_gaps(sent, 0.05)
    result = check(sent, 48, level=90)
    (event,) = result.lasting
    assert (event.series, event.reason, event.size) == (2, reason, size)
    assert event.first_step == pytest.approx(600, abs=50 if reason == "drift" else 12)
    assert event.last_step == pytest.approx(799, abs=12)
    assert others_flagged(result, (2, SPAN)) < 0.003
    repaired = result.filled[2]
    assert np.abs(result.values - truth)[2, repaired].mean() < 0.2
    lower, upper = (bound[2, repaired] for bound in result.intervals[90])
    assert (
        np.mean((lower - 1e-9 <= truth[2, repaired]) & (truth[2, repaired] <= upper + 1e-9)) > 0.8
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_swapped_probes_name_each_other_and_are_swapped_back(seed):
    truth = scenes.thermometers(seed, n_days=21, season=96, apart=4)
    sent = truth.copy()
    sent[[0, 1], 700:988] = truth[[1, 0], 700:988]
    result = check(sent, 96)
    assert [
        (e.series, e.reason, e.other_series, e.first_step, e.last_step) for e in result.lasting
    ] == [
        (0, "swapped", 1, 700, 987),
        (1, "swapped", 0, 700, 987),
    ]
    np.testing.assert_array_equal(result.values, truth)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_drift_that_goes_on_is_found_and_kept_out_of_the_forecast(seed):
    truth = scenes.thermometers(seed, n_days=31)
    errors = np.interp(np.arange(1440), [864, 1440], [0, 3])
    sent = truth[:, :1440] + errors * (np.arange(5) == 3)[:, None]
    result = latc_core.forecast(sent, horizon=2, season=48, clean=True, method="linear")
    assert set(result.flags[3, errors > 1.5]) == {"drift"}
    assert others_flagged(result, (3, errors > 0)) < 0.01
    np.testing.assert_allclose(result.values[3], truth[3, 1439], atol=0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_solar_logger_that_is_an_hour_late(seed):
    sent = scenes.roofs(seed)
    sent[2, 864:1344] = np.roll(sent[2], 4)[864:1344]
    result = check(sent, 96)
    assert [(e.series, e.reason, e.size) for e in result.lasting] == [(2, "clock", 4)]
    assert others_flagged(result, np.s_[2, 864:1344]) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_an_inverter_at_its_limit_is_sound_and_a_frozen_one_is_not(seed):
    sent = scenes.roofs(seed, peaks=(1000, 6500, 7500))
    sent[1] = sent[1].clip(0, 5000)
    frozen = 96 * 12 + 36 + 3 * (seed % 6) + np.arange(12)
    sent[1, frozen] = sent[1, frozen[0] - 1]
    result = check(sent, 96)
    assert set(result.flags[1, frozen]) == {"stuck"}
    assert others_flagged(result, (1, frozen)) < 0.002


def test_a_spike_within_a_lasting_fault_is_filled_and_splits_no_event():
    truth = scenes.thermometers(0)
    sent = truth.copy()
    sent[2, SPAN] += 2
    sent[2, 700] = -9999
    result = check(sent, 48)
    assert [event[1:4] for event in result.events.tolist()] == [
        (600, 799, "offset"),
        (700, 700, "marker"),
    ]
    assert np.abs(result.values - truth).max() < 0.5


def test_a_fault_longer_than_max_gap_is_not_undone():
    sent = scenes.thermometers(0)
    sent[2, SPAN] += 2
    assert np.isnan(check(sent, 48, max_gap=50).values[2, SPAN]).all()


def test_undone_counts_stay_whole_and_never_negative():
    rng = np.random.default_rng(0)
    sent = rng.poisson(np.tile(scenes.sunshine(0) * 60, (5, 1))).astype(float)
    sent[0, 600:1000] += 25
    result = check(sent, 96, level=90)
    assert [event.reason for event in result.lasting] == ["offset"]
    for matrix in (result.values, *result.intervals[90]):
        np.testing.assert_array_equal(matrix, matrix.round().clip(0))


def test_a_covariate_that_explains_a_departure_makes_it_no_event():
    rng, hours = np.random.default_rng(0), np.arange(24 * 40)
    outdoor = 10 + 3 * np.sin(2 * np.pi * hours / 24) + scenes.wander(rng, len(hours), 10)
    outdoor[600:700] -= 9
    heating = 60 - 2 * outdoor + rng.normal(0, 0.7, len(hours))
    assert len(check(heating, 24).events)
    assert not len(check(heating, 24, covariates={"outdoor": outdoor}).events)


@pytest.mark.parametrize("seed", SEEDS)
def test_series_that_wander_on_their_own_have_no_lasting_fault(seed):
    walks = 500 + np.random.default_rng(seed).normal(size=(6, 3000)).cumsum(axis=1)
    assert share_flagged(check(walks, 24)) < 0.001


def test_of_two_series_that_drift_apart_neither_is_flagged():
    sent = scenes.thermometers(0)[:2]
    sent[0] += np.interp(np.arange(1440), [1000, 1440], [0, 4])
    assert share_flagged(check(sent, 48)) == 0
