"""A stream's fits, its forecasts between them, and its account of both."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.service import until
from tests.app.streams.support import HOUR, START, WAIT, checked, label, starts_at, warned
from tests.app.tables.samples import lines
from tests.support import sensors, waves, with_gaps


def follow(feed, values, first, horizon):
    """Return the forecasts of the steps from `first` on, each made before they were sent."""
    made = []
    for origin in range(first, values.shape[1], horizon):
        made.append(feed.forecast())
        assert starts_at(made[-1]) == label(origin)
        feed.send(values[:, origin : origin + horizon], origin)
    return made


def test_the_stored_fit_is_as_good_as_windows_and_the_live_error_is_true(feed, service):
    values = with_gaps(sensors(6, 800), 0.05)
    feed.put(horizon=4, level=[80], refit_every=1000)
    feed.send(values[:, :720])
    made = follow(feed, values, 720, 4)
    status, truth = feed.status(), values[:, 720:]
    assert status["fits"] == 1

    ours = np.hstack([result["values"] for result in made])
    lower, upper = (
        np.hstack([result["intervals"]["80"][side] for result in made])
        for side in ("lower", "upper")
    )
    live, n_cells = status["live"], np.isfinite(truth).sum()
    assert (live["forecasts"], live["cells"]) == (20, n_cells)
    assert live["mae"] == pytest.approx(np.nanmean(abs(ours - truth)))
    covered = ((lower <= truth) & (truth <= upper)).sum()
    assert live["coverage"] == {"80": pytest.approx(100 * covered / n_cells)}

    def rolled(method):
        request = {"values": np.where(np.isnan(values), None, values).tolist(), "method": method}
        request |= {"start": START.isoformat(), "freq": "1h", "horizon": 4, "windows": 20}
        return service.solve("forecast", json=request)["rolling"]["metrics"]["mae"]

    assert live["mae"] == pytest.approx(rolled("auto"), rel=0.05)
    assert live["baseline"]["mae"] == pytest.approx(rolled(live["baseline"]["method"]))


def test_forecasts_are_made_and_scored_though_nobody_asks(plain):
    plain.put(refit_every=1000)
    plain.send([range(100)])
    plain.settled()
    for first in range(100, 110):
        plain.send([[first]], first)
        if live := plain.status()["live"]:
            break
        until(lambda: plain.service.redis().keys("latc:stream:*:forecasts"))
    assert live["mae"] == 1


def test_every_reply_format(plain):
    plain.send([[1, 2, 3]], series=["=a"])

    def fetch(media_type):
        return checked(plain.call("GET", "/forecast", WAIT | {"Accept": media_type})).content

    assert np.load(io.BytesIO(fetch("application/x-npy"))).tolist() == [[3, 3]]
    table = pd.read_csv(io.BytesIO(fetch("text/csv")), index_col=0, parse_dates=True)
    assert (list(table.index), table["'=a"].tolist()) == ([label(3), label(4)], [3, 3])
    assert len(pd.read_parquet(io.BytesIO(fetch("application/vnd.apache.parquet")))) == 2


def test_series_join_and_go_silent(feed):
    values = sensors(3, 440)
    feed.put(horizon=6)
    feed.send(values[:2, :400], series=["a", "b"])
    assert feed.forecast()["series"] == ["a", "b"]
    feed.send(values[::2, 400:434], 400, series=["a", "c"])
    for result in (feed.call("GET", "/forecast").json(), feed.forecast()):
        assert (result["series"], warned(result)["silent_series"]) == (["a", "b", "c"], ["b"])
        assert_allclose(result["values"], values[:, 434:], rtol=0.35)
    assert feed.settled()["last_fit"]["reason"] == "series"


def test_fits_follow_the_schedule(plain):
    plain.put(refit_every=10)
    plain.send([range(100)])
    plain.settled()
    plain.send([range(100, 109)], 100)
    assert (plain.status()["next_fit"], plain.status()["fits"]) == (None, 1)
    plain.send([[109]], 109)
    status = plain.settled()
    assert (status["fits"], status["last_fit"]["reason"]) == (2, "schedule")
    assert plain.service.http.get(f"/jobs/{status['last_fit']['job_id']}").status_code == 404


def test_drift_brings_a_fit_and_a_spike_does_not(feed):
    rng = np.random.default_rng(0)
    values = waves(800) + rng.normal(0, 0.1, (3, 800))
    values[0, 710] = 1e4
    values[:, 740:] += rng.normal(0, 3, (3, 60))
    feed.put(method="seasonal-naive", horizon=4, refit_every=1000)
    feed.send(values[:, :700])
    follow(feed, values[:, :732], 700, 4)
    assert feed.settled()["fits"] == 1
    follow(feed, values, 732, 4)
    assert feed.settled()["last_fit"]["reason"] == "drift"


def test_options_merge_reset_and_take_effect(feed):
    assert feed.call("PUT", json={"horizon": 3}).status_code == 201
    assert feed.call("PUT", json={"level": [50, 95]}).status_code == 200
    feed.send(sensors(2, 300))
    assert list(feed.forecast()["intervals"]) == ["50", "95"]
    assert feed.put(level=None, horizon=60, max_value=70)["options"] == {
        "horizon": 60,
        "max_value": 70,
    }
    for result in (feed.call("GET", "/forecast").json(), feed.forecast()):
        assert np.shape(result["intervals"]["90"]["upper"]) == (2, 60)
        assert np.max(result["intervals"]["90"]["upper"]) <= 70


@pytest.mark.parametrize(
    "options",
    [
        {"method": "latc-tnn"},
        {"horizon": 0},
        {"retention": "long"},
        {"retention": 10**9},
        {"refit_every": -1},
        {"freq": "often"},
        {"timezone": "Mars/Olympus"},
        {"holidays": "Atlantis"},
        {"windows": 3},
        {"colour": None},
    ],
    ids=str,
)
def test_bad_options_are_named_and_create_nothing(feed, options):
    reply = feed.call("PUT", json=options)
    assert reply.status_code == 422
    assert reply.json()["errors"][0]["field"].startswith(*options)
    assert feed.call("GET").status_code == 404


def test_a_counter_keeps_rising_and_an_angle_wraps(feed):
    rng = np.random.default_rng(0)
    meter, vane = 1000 + np.cumsum(waves(330, 1)[0]), rng.normal(0, 8, 330) % 360
    feed.put(horizon=6, kinds={"m.meter": "counter", "m.vane": "angle"})
    readings = [
        (name, HOUR * step, row[step])
        for step in range(324)
        for name, row in (("meter", meter), ("vane", vane))
    ]
    checked(feed.write(readings[:600]))
    feed.forecast()
    checked(feed.write(readings[600:]))
    rising, angles = np.array(feed.forecast()["values"])
    assert_allclose(rising, meter[324:], atol=5)
    assert (np.minimum(angles, 360 - angles) < 15).all()


def test_a_covariate_s_future_drives_the_forecast(feed):
    price = np.random.default_rng(0).uniform(0, 10, 420).round(2)
    load = 50 + 3 * price

    def send(read, known):
        rows = (f"{label(s)},{load[s] if s in read else ''},{price[s]}" for s in known)
        checked(feed.post(lines("time,load,price", *rows)))

    feed.put(horizon=6, covariate_column=["price"])
    send(range(400), range(406))
    assert_allclose(feed.forecast()["values"], [load[400:406]], atol=1)
    send(range(400, 410), range(400, 420))
    result = feed.forecast()
    assert (result["series"], starts_at(result)) == (["load"], label(410))
    assert_allclose(result["values"], [load[410:416]], atol=1)
    assert (feed.status()["covariates"], feed.status()["fits"]) == (["price"], 1)

    feed.put(covariate_column=None)
    for result in (feed.call("GET", "/forecast").json(), feed.forecast()):
        assert (result["series"], starts_at(result)) == (["load", "price"], label(420))
    feed.put(covariate_column=["price"])
    result = feed.forecast()
    assert starts_at(result) == label(410)
    assert_allclose(result["values"], [load[410:416]], atol=1)


def test_covariates_in_json_may_be_words_and_may_stop(feed):
    is_open = np.random.default_rng(0).random(400) < 0.5
    words, values = np.where(is_open, "open", "shut").tolist(), 10.0 + 20 * is_open
    feed.put(horizon=4, retention=300)
    feed.send([values[:296]], covariates={"door": words[:300]})
    feed.forecast()
    feed.send([values[296:300]], 296, covariates={"door": words[296:304]})
    assert_allclose(feed.forecast()["values"], [values[300:304]], atol=1)
    for first in range(300, 3000, 100):
        feed.send([values[:100]], first)
        assert np.isfinite(feed.call("GET", "/forecast").json()["values"]).all()
    until(lambda: feed.status()["covariates"] == [])


def test_holidays(feed):
    days = pd.date_range("2022-01-03", "2024-04-28")
    off = pd.DatetimeIndex([*days[np.random.default_rng(0).random(len(days)) < 0.04], "2024-05-01"])
    values = np.where(days.isin(off) | (days.day_of_week > 4), 20, 100)
    feed.put(horizon=4, holidays=[f"{day:%Y-%m-%d}" for day in off])
    feed.send([values], start="2022-01-03", freq="1D")
    assert_allclose(feed.forecast()["values"], [[100, 100, 20, 100]], atol=20)


def test_values_are_filled_from_the_readings_around_them(feed):
    truth = sensors(4, 400)
    values = truth.copy()
    values[0, 200:212] = np.nan
    feed.put(level=[90])
    feed.send(values)
    result = feed.values(**{"from": label(198).isoformat(), "to": label(213).isoformat()})
    assert result["filled"] == np.isnan(values[:, 198:214]).tolist()
    assert_allclose(result["values"], truth[:, 198:214], rtol=0.08)
    assert np.shape(result["intervals"]["90"]["lower"]) == (4, 16)


def test_gauges(feed):
    name = 'say "hi"\\'
    values = waves(200, 1) + np.random.default_rng(0).normal(0, 0.1, 200)
    feed.put(horizon=3)

    def scrape():
        families = text_string_to_metric_families(checked(feed.call("GET", "/metrics")).text)
        samples = [sample for family in families for sample in family.samples]
        assert {sample.labels.get("series", name) for sample in samples} == {name}
        return {
            (s.name.removeprefix("latc_stream_"), s.labels.get("horizon")): s.value for s in samples
        }

    assert scrape()["readings", None] == 0
    feed.send(values[:, :199], series=[name])
    expected = feed.forecast()["values"][0][0]
    feed.send([[99]], 199, series=[name])
    gauges = scrape()
    assert gauges["reading", None] == 99
    assert gauges["reading_timestamp_seconds", None] == label(199).timestamp()
    assert gauges["expected", None] == pytest.approx(expected, abs=0.05)
    assert gauges["expected_lower", None] < expected < gauges["expected_upper", None]
    assert gauges["score", None] > 10
    assert [gauges["forecast", step] for step in "123"] == pytest.approx(
        feed.forecast()["values"][0]
    )


@pytest.mark.parametrize("method", ["auto", "seasonal-naive"])
def test_one_forecast_may_ask_for_fewer_steps_and_other_levels(feed, method):
    feed.put(method=method, horizon=6)
    feed.send(sensors(2, 300))
    usual = feed.forecast()
    short = checked(feed.call("GET", "/forecast", params={"horizon": 3, "level": 50})).json()
    assert (short["timestamps"], list(short["intervals"])) == (usual["timestamps"][:3], ["50"])
    assert feed.forecast() == usual
    feed.put(level=[50])
    whole = feed.forecast()
    assert_allclose(short["values"], np.array(whole["values"])[:, :3], rtol=1e-6)
    for side, bounds in whole["intervals"]["50"].items():
        assert_allclose(short["intervals"]["50"][side], np.array(bounds)[:, :3], rtol=1e-6)


@pytest.mark.parametrize("query", [{"horizon": 3}, {"horizon": 0}, {"level": 100}, {"levels": 5}])
def test_what_one_forecast_cannot_honour_is_refused(plain, query):
    plain.send([[1, 2, 3]])
    reply = plain.call("GET", "/forecast", params=query)
    assert (reply.status_code, [reply.json()["errors"][0]["field"]]) == (422, list(query))
    assert "unused_params" in warned(plain.values(**query))
    plain.put(horizon=3)
    assert plain.call("GET", "/forecast?horizon=3", WAIT).json()["values"] == [[3, 3, 3]]
