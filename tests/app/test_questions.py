import io
import subprocess

import numpy as np
import orjson
import pandas as pd
import pytest

import latc_core
from app.errors import TooLargeError
from app.settings import Settings
from benchmarks.service import LATC
from latc_client import Client
from tests.app.streams.support import WAIT, Feed, checked, warned
from tests.support import read, sensors, with_gaps

NAMES = ["=a", "b,c"]
VALUES = sensors(2, 24 * 10 + 6)
LIMIT = float(VALUES[0].max().round())
FRAME = pd.DataFrame(
    VALUES.T, pd.date_range("2024-03-20", periods=246, freq="h", tz="Europe/Berlin"), NAMES
)
ASKED = {"horizon": 41, "level": 90, "samples": 3, "period": "1D", "method": "seasonal-naive"}


@pytest.fixture(scope="module")
def job(service):
    with Client(service.url) as client:
        yield client.submit("forecast", FRAME, **ASKED, above={"=a": LIMIT})


def test_the_client_gets_frames_and_days_follow_the_local_clock(job):
    result = job.wait()
    totals = result.periods["sum"]["values"]
    assert totals.index.tolist() == list(pd.date_range("2024-03-30", periods=2, tz="Europe/Berlin"))
    assert (result.periods["n_steps"], result.periods["complete"]) == ([24, 23], [True, True])
    expected = pd.concat([FRAME, result.values]).resample("1D").sum()[-2:]
    np.testing.assert_allclose(totals, expected, rtol=0.01)
    assert (result.periods["max"]["intervals"][90][1] >= result.periods["max"]["values"]).all(
        axis=None
    )
    assert [sample.index.equals(result.values.index) for sample in result.samples] == [True] * 3
    (crossing,) = result.crossings
    assert (crossing["series"], crossing["side"], crossing["threshold"]) == ("=a", "above", LIMIT)
    assert crossing["time"] == (
        None if crossing["step"] is None else result.timestamps[crossing["step"]]
    )


@pytest.mark.parametrize("media_type", ["text/csv", "application/vnd.apache.parquet"])
def test_each_answer_comes_as_a_table(job, media_type):
    result, is_csv = job.wait(), media_type == "text/csv"

    def table(name):
        return (pd.read_csv if is_csv else pd.read_parquet)(
            io.BytesIO(job.download(media_type, table=name))
        )

    periods = table("periods")
    assert periods["series"].tolist() == ["'=a" if is_csv else "=a"] * 2 + ["b,c"] * 2
    assert pd.Timestamp(periods["timestamp"][1]) == pd.Timestamp("2024-03-31 00:00+01:00")
    np.testing.assert_allclose(
        periods["max_upper_90"], result.periods["max"]["intervals"][90][1].T.values.ravel()
    )
    np.testing.assert_allclose(
        table("crossings")["probability"], result.crossings[0]["probability"]
    )
    np.testing.assert_allclose(
        table("samples")["value"], np.ravel([one.T for one in result.samples])
    )


def test_arrays_give_the_cores_own_answers(service):
    asked = ASKED | {"period": 12, "season": 24, "below": 40}
    own = latc_core.forecast(VALUES, **asked)
    with Client(service.url) as client:
        job = client.submit("forecast", VALUES, **asked)
        result, stored = (
            job.wait(),
            np.load(io.BytesIO(job.download("application/x-npy", table="samples"))),
        )
        filled = client.impute(gappy := with_gaps(VALUES[0]), season=24, period=24, level=80)
    np.testing.assert_array_equal([result.samples, stored], [own.samples] * 2)
    np.testing.assert_array_equal(result.periods["min"]["values"], own.periods.min.values)
    assert result.periods["timestamps"] is None
    expected = latc_core.impute(gappy, season=24, period=24, level=80).periods.sum.intervals[80]
    np.testing.assert_allclose(
        filled.periods["sum"]["intervals"][80], np.array(expected)[:, 0], rtol=1e-3
    )


def test_a_table_that_was_not_asked_for_is_refused_by_name(service):
    headers = WAIT | {"Accept": "text/csv"}
    reply = service.http.post(
        "/impute?table=periods", json={"values": [1, None, 3]}, headers=headers
    )
    assert (reply.status_code, "the option period" in reply.json()["detail"]) == (422, True)
    reply = service.http.post(
        "/impute?table=periods&period=2", json={"values": [1, 2, 4]}, headers=headers
    )
    assert reply.text.splitlines()[1:] == ["0,0,2,true,3,1.5,1,2", "2,0,1,false,4,4,4,4"]


def test_a_repeated_hour_is_two_periods(service):
    body = {
        "values": [1] * 16,
        "start": "2024-10-27T01:00",
        "freq": "15min",
        "timezone": "Europe/Berlin",
    }
    periods = service.solve("impute", json=body | {"period": "1h"})["periods"]
    assert [time[11:] for time in periods["timestamps"]] == [
        "01:00:00+02:00",
        "02:00:00+02:00",
        "02:00:00+01:00",
        "03:00:00+01:00",
    ]
    assert periods["sum"]["values"] == [[4] * 4]


@pytest.mark.parametrize(
    ("freq", "start", "n_steps", "period", "complete"),
    [
        ("B", "2024-06-03", 23, "1W", [True] * 4 + [False]),
        ("B", "2024-06-03", 20, "MS", [True]),
        ("ME", "2023-01-31", 23, "YS", [True, False]),
    ],
)
def test_periods_of_uneven_steps_know_whether_they_are_whole(
    freq, start, n_steps, period, complete
):
    job = read(orjson.dumps([1] * n_steps), freq=freq, start=start, period=period)
    assert job.solve().periods.complete.tolist() == complete


@pytest.mark.parametrize("asked", [{"samples": 1000}, {"period": 1, "level": "50,60,70"}])
def test_answers_count_toward_the_size_limit(asked):
    body, settings = orjson.dumps(VALUES.tolist()), Settings(max_cells=1000)
    read(body, "forecast", settings, horizon=40, level="50,60,70")
    with pytest.raises(TooLargeError, match=f"^{next(iter(asked))}: "):
        read(body, "forecast", settings, horizon=40, **asked)


@pytest.mark.slow
@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_writes_a_table_names_the_chances_and_draws_them(service, tmp_path, is_remote):
    FRAME.rename_axis("time").to_csv(tmp_path / "in.csv")
    command = [
        LATC,
        "forecast",
        "in.csv",
        "--horizon=42",
        "--period=1D",
        "--level=90",
        "--above=b,c=1",
    ]
    command += ["--table=periods", "--plot=out.svg", *["--url", service.url] * is_remote]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout.startswith("timestamp,series,n_steps,complete,sum,sum_lower_90,")
    assert "'b,c' above 1: 100% within the horizon" in run.stderr
    picture = (tmp_path / "out.svg").read_text()
    assert ("above 1: 100%" in picture, "Total by period" in picture) == (True, True)


def test_a_stream_answers_its_own_questions_or_one_requests(service):
    feed = Feed(service)
    feed.put(horizon=18, period="1D", above={"a": 1, "later": 5}, level=[80])
    feed.send(gappy := with_gaps(VALUES, 0.05), series=["a", "b"])
    result = feed.forecast()
    fit = feed.settled()["last_fit"]
    assert (result["samples"], result["periods"]["first_steps"]) == (None, [-6])
    assert [(c["series"], c["step"], c["time"]) for c in result["crossings"]] == [
        ("a", 0, result["timestamps"][0])
    ]
    assert "unknown_series" in warned(result)
    totals = VALUES[:, -6:].sum(axis=1) + np.sum(result["values"], axis=1)
    np.testing.assert_allclose(np.ravel(result["periods"]["sum"]["values"]), totals, rtol=0.01)

    with Client(service.url) as client:
        once = client.stream(feed.name).forecast(horizon=4, samples=7, below={"b": 0}, period=2)
    assert (np.shape(once.samples), once.periods["n_steps"]) == ((7, 2, 4), [2, 2])
    assert [(c["series"], c["side"]) for c in once.crossings] == [("a", "above"), ("b", "below")]
    assert feed.call("GET", "/forecast?below=c=1").status_code == 422

    gauges = dict(line.rsplit(" ", 1) for line in feed.call("GET", "/metrics").text.splitlines())
    labels = f'stream="{feed.name}",series="a"'
    assert float(gauges[f'latc_stream_crossing_probability{{{labels},side="above"}}']) == 1
    upper = float(
        gauges[f'latc_stream_period_upper{{{labels},statistic="max",period="0",level="80"}}']
    )
    assert upper == result["periods"]["max"]["intervals"]["80"]["upper"][0][0]

    filled = feed.values(**{"from": "2024-03-05", "to": "2024-03-06T23:00"})
    assert (list(filled["intervals"]), np.isnan(gappy[:, 24:72]).any()) == (["80"], True)
    np.testing.assert_allclose(
        filled["periods"]["sum"]["values"], np.reshape(filled["values"], (2, 2, 24)).sum(axis=2)
    )
    assert feed.put(period="1W", samples=2, above=None)["next_fit"] is None
    assert feed.status()["last_fit"] == fit
    checked(feed.call("DELETE"))
