import numpy as np
import pytest

import latc_core
from latc_core._engine import IMPUTE, Dataset, Options, SeriesTable, solve
from tests.latc_core.checking import scenes
from tests.support import codes, with_gaps


def field(seed=0, n_sites=40, n_steps=480, longitude=13):
    """Return readings that are alike where their sites are near, and the sites by row."""
    rng = np.random.default_rng(seed)
    points = rng.random((n_sites, 2))
    mixing = np.linalg.cholesky(np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 1.5))
    day = 3 * np.sin(2 * np.pi * np.arange(n_steps) / 24)
    values = 30 + day + 4 * mixing @ scenes.wander(rng, (n_sites, n_steps), 8)
    places = np.c_[52 + points[:, 0], (longitude + 180 + 1.6 * points[:, 1]) % 360 - 180]
    return values + rng.normal(0, 0.2, values.shape), dict(enumerate(places.tolist()))


def road(n_sites=40, n_steps=480):
    shocks = scenes.wander(np.random.default_rng(0), (n_sites + 6, n_steps), 8)
    values = 60 + sum(shocks[shift : shift + n_sites] for shift in range(7))
    return values, [[site, site + 1, 0.8] for site in range(n_sites - 1)]


def emptied(truth, rows):
    sent = with_gaps(truth, 0.05)
    sent[rows] = np.nan
    return sent


def covered(interval, truth, rows):
    return ((interval.lower <= truth) & (truth <= interval.upper))[rows].mean()


@pytest.mark.parametrize("longitude", [13, 179.2])
@pytest.mark.parametrize("method", ["auto", "linear"])
def test_a_site_with_no_reading_is_estimated_with_honest_intervals(method, longitude):
    (truth, locations), rows = field(longitude=longitude), list(range(8))
    sent = emptied(truth, rows)
    result = latc_core.impute(sent, season=24, method=method, level=90, locations=locations)
    error, plain = (
        np.abs(guess - truth[rows]).mean() for guess in (result.values[rows], truth[8:].mean(0))
    )
    assert error < 0.7 * plain
    assert 0.84 < covered(result.intervals[90], truth, rows) < 0.96
    assert result.filled[rows].all()
    assert [(n.code, n.series) for n in result.warnings if n.series[:1] == (0,)] == [
        ("from_neighbours", tuple(rows))
    ]


def test_it_is_forecast_too():
    (truth, locations), rows = field(), list(range(8))
    options = {"horizon": 4, "windows": 12, "season": 24, "level": 90, "locations": locations}
    result = latc_core.forecast(emptied(truth, rows), **options)
    errors = np.abs(result.rolling.values - truth[:, -48:]).mean(axis=1)
    assert errors[rows].mean() < 1.2 * errors[8:].mean()
    assert 0.8 < covered(result.rolling.intervals[90], truth[:, -48:], rows) < 0.99
    assert np.isfinite(result.values).all()
    assert not {"empty_series", "empty_windows"} & set(codes(result))


def test_links_serve_as_locations_do_and_reach_across_other_empty_sites():
    (truth, links), rows = road(), [5, 6, 20, 30, 39]
    result = latc_core.impute(emptied(truth, rows), season=1, level=90, links=links[:-1])
    assert np.abs(result.values - truth)[rows[:-1]].mean() < 0.5 * np.abs(truth - 60).mean()
    assert 0.8 < covered(result.intervals[90], truth, rows[:-1]) < 0.97
    assert [n.series for n in result.warnings if n.code == "empty_series"] == [(39,)]


def test_a_remote_site_has_wider_intervals():
    truth, locations = field()
    locations[1] = [60, 20]
    result = latc_core.impute(
        emptied(truth, [0, 1]), method="linear", level=90, locations=locations
    )
    near, far = np.diff(result.intervals[90], axis=0)[0, :2].mean(axis=1)
    assert far > 2 * near


@pytest.mark.parametrize("n_read", [1, 2, 3])
@pytest.mark.parametrize("is_one_place", [False, True])
def test_a_few_neighbours_are_enough_even_in_one_place(n_read, is_one_place):
    truth, locations = field(n_sites=n_read + 1)
    locations = dict.fromkeys(locations, (1, 1)) if is_one_place else locations
    result = latc_core.impute(emptied(truth, [0]), method="linear", level=90, locations=locations)
    assert np.isfinite(result.values).all()
    assert covered(result.intervals[90], truth, [0]) > 0.6


def test_a_site_is_estimated_from_its_own_quantity_and_within_its_range():
    (warmth, locations), n_sites = field(n_sites=12), 12
    names = [f"{site}/{quantity}" for quantity in ("celsius", "pascal") for site in locations]
    facts = {"locations": dict(enumerate([*locations.values()] * 2)), "max_value": {0: 31}}
    sent = emptied(np.vstack([warmth, 3000 * warmth]), [0, n_sites])
    result = solve(Dataset(sent, SeriesTable.of(names, facts)), Options.of(IMPUTE, method="linear"))
    assert result.values[0].max() == 31
    np.testing.assert_allclose(result.values[n_sites].mean(), 3000 * warmth[0].mean(), rtol=0.05)


def test_places_change_nothing_where_every_series_is_well_read():
    truth, locations = field(n_sites=8, n_steps=200)
    plain, located = (
        latc_core.impute(with_gaps(truth), season=24, locations=p) for p in (None, locations)
    )
    np.testing.assert_array_equal(located.values, plain.values)


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_a_series_with_a_few_readings_is_no_worse_off_than_one_with_none(method):
    (truth, locations), rows = field(n_sites=20), [0, 1, 2]
    sent = emptied(truth, rows)
    options = {"season": 24, "method": method, "level": 90}
    unread = latc_core.impute(sent, **options, locations=locations)
    sent[rows, 100:106] = truth[rows, 100:106]
    plain, located = (latc_core.impute(sent, **options, locations=p) for p in (None, locations))
    errors = [np.abs(result.values - truth)[rows].mean() for result in (plain, located, unread)]
    assert errors[1] < min(0.6 * errors[0], 1.02 * errors[2])
    assert covered(located.intervals[90], truth, rows) > 0.8
    np.testing.assert_array_equal(located.values[~np.isnan(sent)], sent[~np.isnan(sent)])
    np.testing.assert_array_equal(located.values[3:], plain.values[3:])


def test_neighbours_that_say_nothing_of_a_series_are_not_followed():
    truth, locations = field(n_sites=20)
    truth *= np.random.default_rng(0).permutation(1.5 ** np.arange(20))[:, None]
    sent = truth.copy()
    sent[0, 150:] = np.nan
    plain, located = (latc_core.impute(sent, season=24, locations=p) for p in (None, locations))
    np.testing.assert_array_equal(located.values, plain.values)


def test_a_neighbour_whose_readings_are_all_unusual_is_passed_over():
    truth, locations = field(n_sites=6, n_steps=48)
    sent = emptied(truth, [0])
    sent[1, 40:] = np.nan
    marks = [{"series": 1, "from": 0, "to": 39, "verdict": "unusual"}]
    result = latc_core.impute(sent, method="linear", locations=locations, marks=marks)
    assert np.isfinite(result.values[0]).all()
