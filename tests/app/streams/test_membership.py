"""Dead series leave forecasts and gauges, keep their readings, and shut out no live one."""

import numpy as np
import pytest

from benchmarks.service import Service
from tests.app.streams.support import HOUR, Feed, checked, label, starts_at, warned

N_PODS, LIMIT = 10, 25


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("limited"), max_series=LIMIT, threads=1) as service:
        yield service


@pytest.fixture
def tight(limited):
    feed = Feed(limited)
    feed.put(method="linear", horizon=2)
    yield feed
    feed.call("DELETE")


def pods(minutes):
    """One of the pods is replaced each minute."""
    return [(f"p{pod}", 60 * m, pod) for m in minutes for pod in range(m, m + N_PODS)]


def names(numbers):
    return [f"m.p{pod}" for pod in numbers]


@pytest.mark.parametrize("minutes_a_write", [1, 7, 80])
@pytest.mark.slow
def test_at_the_limit_the_longest_silent_make_room(tight, minutes_a_write):
    for first in range(0, 80, minutes_a_write):
        checked(tight.write(pods(range(first, min(first + minutes_a_write, 80)))))
    status, result = tight.status(), tight.forecast()
    assert status["series"] == result["series"] == names(range(89 - LIMIT, 89))
    assert (status["n_retired"], status["n_readings"]) == (89 - LIMIT, 80 * N_PODS)
    assert starts_at(result) == label(80, 60)
    assert "retired_series" in warned(result)
    assert np.nansum(tight.readings()) == sum(value for _, _, value in pods(range(80)))
    first_minute = tight.values(to=label(0).isoformat())
    assert first_minute["series"] == names([*range(N_PODS), *range(89 - LIMIT, 89)])


def test_a_live_series_never_makes_room(tight):
    live = [f"p{pod}" for pod in range(LIMIT)]
    checked(tight.write((name, 60 * minute, 1) for minute in range(5) for name in live))
    # The others' readings of this minute are still on their way.
    assert "LATC_MAX_SERIES" in tight.write([("further", 300, 1)]).json()["detail"]
    assert tight.status()["series"] == names(range(LIMIT))


def test_series_that_show_no_step_shut_nobody_out(tight):
    for pod in range(2 * LIMIT):
        checked(tight.write([(f"p{pod}", 60 * pod, 1)]))


def test_pods_that_are_gone_leave_the_gauges_long_before_the_limit(plain):
    checked(plain.write(pods(range(400))))
    assert plain.forecast()["series"] == names(range(299, 409))
    gauges = checked(plain.call("GET", "/metrics")).text
    assert ('"m.p299"' in gauges, '"m.p298"' in gauges) == (True, False)


def test_a_sensor_is_forecast_through_a_week_s_outage_and_comes_back_with_its_history(plain):
    plain.send(np.ones((2, 1000)), series=["a", "b"])
    plain.send(np.ones((1, 168)), 1000, series=["a"])
    assert warned(plain.forecast())["silent_series"] == ["b"]
    plain.send([[1]], 1168, series=["a"])
    assert plain.forecast()["series"] == ["a"]
    plain.put(horizon=3)
    assert plain.settled()["n_retired"] == 1

    plain.send([[5]], 10, series=["b"])
    assert plain.status()["series"] == ["a"]
    plain.send([[7]], 1168, series=["b"])
    assert plain.forecast()["values"] == [[1] * 3, [7] * 3]
    assert plain.settled()["last_fit"]["reason"] == "series"
    assert np.nansum(plain.readings()[1]) == 999 + 5 + 7


def test_where_readings_hold_silence_retires_nothing(plain):
    plain.put(freq="1h")
    checked(plain.write([("door", 0, 1), *(("air", HOUR * step, 2) for step in range(500))]))
    assert plain.status()["series"] == ["m.air"]
    assert plain.put(on_change=True)["series"] == ["m.door", "m.air"]
    checked(plain.write([("air", HOUR * 500, 3)]))
    assert plain.forecast()["values"] == [[1, 1], [3, 3]]


def test_a_shorter_retention_forgets_retired_series(tight):
    checked(tight.write(pods(range(200))))
    status = tight.put(retention="20min")
    assert status["n_series"] + status["n_retired"] <= N_PODS + 20 + 6
