"""Readings go only by the retention or a stated limit, and their writer is told."""

import logging

import numpy as np
import pytest

from benchmarks.service import Service
from latc_client import Client
from tests.app.streams.support import HOUR, START, Feed, checked, label
from tests.support import npy_body

YEAR_HOURS, YEAR_MINUTES = 8760, 525_600


def post_matrix(feed, values, freq, start=START):
    return checked(feed.post(npy_body(np.array(values, float)), start=start.isoformat(), freq=freq))


@pytest.mark.parametrize("retention", [None, 9000, "400D"])
@pytest.mark.parametrize("freq", ["1min", "10s", "7D"])
@pytest.mark.slow
def test_no_change_of_step_deletes(plain, retention, freq):
    plain.put(retention=retention)
    plain.send([range(YEAR_HOURS - 1)])
    plain.put(freq=freq)
    checked(plain.write([("b", HOUR * (YEAR_HOURS - 1), 1)]))
    assert plain.put(freq="1h")["n_readings"] == YEAR_HOURS
    assert plain.readings()[0, :-1].tolist() == list(range(YEAR_HOURS - 1))


def test_a_step_too_short_for_the_limit_on_retention_deletes_nothing(plain):
    plain.send([range(YEAR_HOURS)])
    assert plain.put(freq="1s")["n_readings"] == YEAR_HOURS


def test_a_new_retention_undoes_what_a_change_of_step_held(plain):
    plain.put(retention=200)
    plain.send([range(150)])
    assert plain.put(freq="30min")["retention"] == 400
    assert plain.put(horizon=3, retention=200)["retention"] == 400
    assert plain.put(retention=100)["retention"] == 100


def test_a_step_that_the_stream_finds_later_deletes_nothing(plain):
    checked(plain.write(("a", 24 * HOUR * day, 1) for day in range(60)))
    reply = plain.write(("a", 24 * HOUR * 60 + 10 * step, 2) for step in range(3000))
    status = plain.status()
    assert (status["freq"], status["n_readings"]) == ("10s", 3060)
    assert "LATC-Warnings" not in reply.headers


def test_a_write_longer_than_the_retention_says_how_to_keep_it(plain):
    values = [np.arange(YEAR_MINUTES) % 97]
    reply = post_matrix(plain, values, "1min")
    assert reply.headers["LATC-Warnings"] == "expired"
    assert reply.headers["LATC-Not-Kept"].startswith("425,600 readings are not kept")
    assert "Raise retention" in reply.headers["LATC-Not-Kept"]
    assert "425,600 readings are not kept" in plain.service.log.read_text()
    plain.put(retention="366D")
    assert "LATC-Warnings" not in post_matrix(plain, values, "1min").headers
    status = plain.status()
    assert (status["n_readings"], status["first"]) == (YEAR_MINUTES, "2024-03-04T00:00:00Z")


def test_fast_readings_after_an_hourly_year_keep_it_or_say_so(plain):
    year = [("a", HOUR * step, 1) for step in range(YEAR_HOURS)]
    fast = [("a", HOUR * YEAR_HOURS + 10 * step, 2) for step in range(30_000)]
    assert plain.write(year + fast).headers["LATC-Warnings"] == "expired"
    checked(plain.call("DELETE"))
    for part in (year, fast):
        assert "LATC-Warnings" not in plain.write(part).headers
    assert plain.put(freq="10s")["n_readings"] == YEAR_HOURS + 30_000


def test_sending_what_has_expired_again_changes_nothing(plain):
    plain.put(retention=100)
    plain.send([range(1000)])
    before = plain.settled()
    assert plain.send([range(1000)]).headers["LATC-Warnings"] == "expired"
    assert plain.status()["updated_at"] == before["updated_at"]


def test_a_longer_retention_shows_no_steps_before_the_oldest_reading(plain):
    plain.put(retention=100)
    plain.send([range(1000)])
    n_readings = plain.put(retention=2000)["n_readings"]
    assert plain.readings().tolist() == [list(range(1000 - n_readings, 1000))]


@pytest.mark.slow
def test_the_limit_on_readings_is_named_and_can_be_raised(tmp_path):
    with Service(tmp_path, max_stream_readings=3200) as service:
        feed = Feed(service)
        feed.put(method="linear")
        assert "LATC-Warnings" not in feed.send([range(3200)]).headers
        reply = feed.send([range(3200, 5000)], 3200)
        assert reply.headers["LATC-Not-Kept"].startswith("The oldest 1,900 readings are not kept")
        assert "LATC_MAX_STREAM_READINGS" in feed.send([[0]]).headers["LATC-Not-Kept"]
        assert feed.readings().tolist() == [list(range(1900, 5000))]
        service.stop()
        service.settings["max_stream_readings"] = 5000
        service.start()
        assert "LATC-Warnings" not in feed.send([range(1900)]).headers
        assert feed.readings().tolist() == [list(range(5000))]


def test_the_client_passes_the_warning_on(plain, caplog):
    plain.put(retention=10)
    with Client(plain.service.url) as client, caplog.at_level(logging.WARNING):
        client.stream(plain.name).append(list(range(50)), start=label(0).isoformat(), freq="1h")
    assert "40 readings are not kept" in caplog.text
