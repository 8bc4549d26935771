"""What may be real is reported and kept. What cannot be is flagged, even if all series show it."""

import numpy as np
import pytest

import latc_core
from tests.latc_core.checking import scenes

SEEDS = range(3)


def check(values, season=24, **options):
    return latc_core.check(values, season=season, method="linear", **options)


def assert_kept_as_a_change(result, sent, step):
    assert not (result.scores > 1).any()
    assert not result.flags.any()
    np.testing.assert_array_equal(result.values, sent)
    changes = result.events[result.events.reason == "change"]
    assert (
        (changes.series == 0) & (changes.first_step <= step) & (step <= changes.last_step)
    ).any()
    assert (changes.score <= 1).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_series", [1, 4])
def test_a_draining_tank_is_a_change(n_series, seed):
    sent = scenes.drained(scenes.tanks(seed, n_series, 960 + 5 * seed), 30)
    assert_kept_as_a_change(check(sent), sent, sent.shape[1] - 3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_hours", [4, 8, 16])
def test_a_tank_is_believed_soon_after_it_begins_to_drain(n_hours, seed):
    sent = scenes.drained(scenes.tanks(seed, 1, 960 + 7 * seed), n_hours)
    assert not check(sent).flags.any()


def test_clean_follows_a_change():
    sent = scenes.drained(scenes.tanks(0), 30)
    plain, cleaned = (
        latc_core.forecast(sent, horizon=6, season=24, clean=c) for c in (False, True)
    )
    np.testing.assert_array_equal(cleaned.values, plain.values)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_series", [1, 4])
@pytest.mark.parametrize("steps", [slice(400, 472), slice(620, None)], ids=["over", "going on"])
def test_a_shutdown_is_a_change(steps, n_series, seed):
    sent = scenes.workshops(seed, n_series)
    sent[0, steps] = 0
    assert_kept_as_a_change(check(sent), sent, steps.start + 30)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("n_series", "n_hours"), [(1, 12), (1, 100), (4, 100)])
def test_a_new_level_is_a_change_with_its_size(n_series, n_hours, seed):
    sent = scenes.workshops(seed, n_series)
    sent[0, -n_hours:] += 25
    result = check(sent)
    assert_kept_as_a_change(result, sent, 668)
    assert [event.size for event in result.lasting] == [pytest.approx(25, rel=0.2)]


def test_days_of_zeros_are_a_dropout_if_others_show_that_there_was_sun():
    sent = scenes.roofs(0)
    sent[0, 960:1248] = 0
    is_noon = np.arange(960, 1248) % 96 == 48
    assert set(check(sent, 96).flags[0, 960:1248][is_noon]) == {"dropout"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_burst_on_a_schedule_is_sound_and_one_off_it_is_a_spike(seed):
    rng, steps = np.random.default_rng(seed), np.arange(21 * 144)
    sent = rng.poisson(65 - 25 * np.cos(2 * np.pi * steps / 144)).astype(float)
    scheduled, others = 144 * np.arange(21) + 36 + rng.integers(-1, 2, 21), [830, 1660, 2550]
    sent[np.r_[scheduled, others]] += rng.normal(500, 25, 24).round()
    assert np.flatnonzero(check(sent, 144).flags).tolist() == others


def test_a_weekly_burst_is_on_a_schedule_too():
    sent = scenes.workshops(0, n_days=42)[0]
    sent[50::168] += 200
    assert not check(sent).flags.any()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_glitch_on_all_of_a_loggers_channels_is_a_fault(seed):
    sent = scenes.weather_logger(seed)
    sent[:, 290] *= [400, 400, 900]
    sent[:, -7:] = 0
    is_flagged = check(sent).scores > 1
    assert is_flagged[:, [290, *range(497, 504)]].all()
    assert is_flagged.sum() <= 24 + 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_storm_on_all_of_them_is_none(seed):
    rng, ages = np.random.default_rng(seed), np.arange(1000) - 700
    storm = np.where(ages >= 0, np.exp(-ages.clip(0) / 15), 0)
    calm = 1 + 0.03 * scenes.wander(rng, (3, 1000), 40)
    sent = calm * [[1.2], [4], [400]] * (1 + storm * [[1.5], [40], [-0.5]])
    assert not check(sent).flags.any()


def test_two_dropouts_close_together_do_not_add_up_to_a_shutdown():
    sent = scenes.workshops(0, 4)
    sent[0, 400:422], sent[0, 428:450] = 0, 0
    assert set(check(sent).flags[sent == 0]) == {"dropout"}
