"""Covariates and holidays by each way in: tables, JSON, the service, the command and the client."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from app.errors import RequestError, TooLargeError
from app.settings import Settings
from benchmarks.service import LATC
from latc_client import Client
from tests.app.streams.support import Feed
from tests.support import codes, read


def weather_and_load(n_steps=24 * 30):
    """The load, the table as it is sent with its last day open, and that day's true load."""
    rng, times = np.random.default_rng(0), pd.date_range("2024-05-01", periods=n_steps, freq="h")
    temperature = 15 + np.convolve(rng.normal(size=n_steps + 23), np.hanning(24), "valid")
    shift = np.repeat(rng.choice(["none", "full"], n_steps // 6), 6)
    load = 100 + 9 * np.sin(np.pi * times.hour / 12) + 4 * temperature + 20 * (shift == "full")
    table = pd.DataFrame(
        {"load": load + rng.normal(size=n_steps), "temp": temperature, "shift": shift}, times
    )
    truth = table["load"].iloc[-24:].copy()
    table.loc[truth.index, "load"] = np.nan
    return table.rename_axis("time").round(3), truth


TABLE, TRUTH = weather_and_load()


def is_close(values):
    return np.abs(np.ravel(values) - TRUTH.to_numpy()).mean() < 2


def test_a_csv_that_ends_with_the_weather_forecast_just_works(service):
    query = {"covariate_column": "temp,shift", "holidays": "DE", "timezone": "Europe/Berlin"}
    reply = service.solve("forecast", content=TABLE.to_csv(), params=query)
    assert reply["series"] == ["load"]
    assert reply["timestamps"][0] == "2024-05-30T00:00:00+02:00"
    assert is_close(reply["values"])
    assert reply["warnings"] == []
    assert [reply["model"]["covariates"][name]["gain"] > 0.5 for name in ("temp", "shift")] == [
        True
    ] * 2


def test_the_command_line_takes_them(tmp_path):
    TABLE.to_csv(tmp_path / "load.csv")
    for task, flag in (("forecast", "--covariate-column"), ("impute", "--covariates")):
        text = subprocess.check_output(
            [LATC, task, tmp_path / "load.csv", flag, "temp,shift", "-q"]
        )
        assert is_close(pd.read_csv(io.BytesIO(text))["load"].iloc[-24:])


def test_the_client_takes_columns_frames_and_arrays(service):
    past, numeric = TABLE.iloc[:-24], TABLE.assign(shift=1.0 * (TABLE["shift"] == "full"))
    with Client(service.url) as client:
        for data, covariates in (
            (TABLE, ["temp", "shift"]),
            (numeric, ["temp", "shift"]),
            (past[["load"]], TABLE[["temp", "shift"]].iloc[::-1]),
        ):
            frame = client.forecast(data, covariates=covariates).values
            assert (list(frame.columns), list(frame.index)) == (["load"], list(TRUTH.index))
            assert is_close(frame)
        arrays = {name: TABLE[name].to_numpy() for name in ("temp", "shift")}
        assert is_close(client.forecast(past["load"].to_numpy(), 24, covariates=arrays).values)


def covariates_of(job):
    return {
        c.name: np.where(np.isnan(c.values), None, c.values).tolist() for c in job.panel.covariates
    }


def test_effects_come_as_json_as_columns_and_in_the_client(service):
    query = {"covariate_column": "temp,shift", "explain": True}
    reply = service.solve("forecast", content=TABLE.to_csv(), params=query)
    warmth = 4 * (TABLE["temp"][-24:] - TABLE["temp"].mean()).to_numpy()
    assert np.abs(reply["effects"]["temp"] - warmth).mean() < 1
    text = service.http.get(f"/jobs/{reply['job_id']}/result", headers={"Accept": "text/csv"}).text
    assert pd.read_csv(io.StringIO(text))["load_effect_shift"].tolist() == pytest.approx(
        reply["effects"]["shift"][0]
    )
    with Client(service.url) as client:
        filled = client.impute(TABLE, covariates=["temp", "shift"], explain=True)
    assert filled.effects["temp"].index.equals(TABLE.index)
    assert np.abs(filled.effects["temp"]["load"][-24:] - warmth).mean() < 1


def test_a_stream_explains_its_forecast_without_a_new_fit(service):
    feed, known = Feed(service), {"temp": TABLE["temp"].tolist()}
    feed.put(horizon=24)
    feed.send([TABLE["load"][:-24]], covariates=known)
    n_fits = feed.settled()["fits"]
    assert feed.forecast()["effects"] is None
    assert (feed.put(explain=True)["next_fit"], feed.status()["fits"]) == (None, n_fits)
    feed.send([[1]], len(TABLE) - 25, series=["new"])
    effects = feed.call("GET", "/forecast", params={"horizon": 5}).json()["effects"]
    warmth = 4 * (TABLE["temp"][-24:-19] - TABLE["temp"].mean()).to_numpy()
    assert np.abs(effects["temp"][0] - warmth).mean() < 4
    assert effects["temp"][1] == [0] * 5


def test_effects_count_toward_the_limit_on_results():
    covariates = {str(n): [1, 2] for n in range(20)}
    body = json.dumps({"values": [[1, 2]] * 20, "covariates": covariates})
    read(body, settings=Settings(max_cells=100))
    with pytest.raises(TooLargeError, match="explain: asks for 800"):
        read(body, settings=Settings(max_cells=100), explain=True)


def test_a_long_table_has_shared_covariates_and_each_series_own():
    rows = [
        f"{s},2024-01-0{d},{d if d < 4 else ''},{d * 2},{d + n}"
        for n, s in enumerate("ab")
        for d in range(1, 5)
    ]
    job = read(
        "\n".join(["unique_id,ds,y,temp,price", *rows]), "forecast", covariate_column="temp,price"
    )
    assert (job.panel.series, job.options["horizon"]) == (["a", "b"], 1)
    assert job.panel.values.tolist() == [[1, 2, 3]] * 2
    assert covariates_of(job) == {"temp": [[2, 4, 6, 8]], "price": [[1, 2, 3, 4], [2, 3, 4, 5]]}


def test_a_series_of_a_long_table_can_be_a_covariate():
    rows = [
        f"2024-01-0{d},{name},{d + n}"
        for n, name in enumerate(["temp", "load"])
        for d in range(1, 4)
    ]
    job = read("\n".join(["time,sensor,value", *rows]), past_covariates="Temp")
    assert (job.panel.series, job.panel.layout.keys) == (["load"], [["load"]])
    assert (covariates_of(job), job.options["past_covariates"]) == ({"temp": [[1, 2, 3]]}, ["temp"])


def test_json_covariates_follow_their_timestamps_and_then_the_grid():
    body = {"values": [4, 1, None], "timestamps": [4, 1, 2], "covariates": {"x": [40, 10, 20, 50]}}
    job = read(json.dumps(body), "forecast")
    assert (covariates_of(job), job.options["horizon"]) == ({"x": [[10, 20, None, 40, 50]]}, 1)


def test_closing_gaps_in_json_are_not_the_future():
    body = {"values": [1, 2, None], "covariates": {"x": [1, 2, 3]}, "horizon": 2}
    assert read(json.dumps(body), "forecast").panel.values.shape == (1, 3)


def test_markers_are_gaps_in_covariates_but_zero_is_not():
    text = "t,y,rain\n1,5,0\n2,0,-999\n3,6,2"
    assert covariates_of(read(text, covariates="rain", missing_values="0,-999")) == {
        "rain": [[0, None, 2]]
    }
    assert codes(read(text, covariates="rain").panel) == ["suspected_marker"]


def test_holidays_fall_on_the_local_clock():
    times = pd.date_range("2024-08-01", "2024-09-23 13:00", freq="h", tz="UTC", name="time")
    local = times.tz_convert("Australia/Melbourne")
    is_off = (local.day_of_week > 4) | (local.strftime("%m-%d") == "09-23")
    load = pd.Series(
        np.where(is_off, 10, 50) + np.random.default_rng(0).normal(size=len(times)), times
    )
    options = {"horizon": 36, "holidays": "2024-09-23", "timezone": "Australia/Melbourne"}
    result = read(load.iloc[:-36].to_csv(), "forecast", **options).solve()
    assert np.abs(result.values[0] - load.iloc[-36:]).max() < 10


def test_covariates_keep_their_hour_when_the_clocks_change():
    times = pd.date_range("2024-03-01", "2024-04-01", freq="h", tz="Europe/Berlin", name="time")
    drive = np.random.default_rng(0).normal(size=len(times))
    table = pd.DataFrame({"y": np.r_[drive[:-48], [np.nan] * 48] * 10, "x": drive}, times)
    result = read(table.to_csv(), "forecast", covariates="x", timezone="Europe/Berlin").solve()
    assert np.abs(result.values[0] - 10 * drive[-48:]).mean() < 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"covariate_column": "temp", "horizon": 25},
            "future of 24 steps, too short for the horizon of 25",
        ),
        ({"covariate_column": "wind"}, "covariate_column: 'wind' is no column; choose from"),
        ({"covariate_column": "temp", "past_covariates": "wind"}, "past_covariates: 'wind' is no"),
        ({"covariate_column": "time"}, "holds times"),
        ({"covariates": '{"x": [1]}', "horizon": 1}, "for a table, set covariate_column"),
        ({"holidays": "Narnia", "horizon": 1}, "holidays: 'Narnia' is neither a region"),
        ({}, "horizon: is required"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(RequestError, match=cause):
        read(TABLE.to_csv(), "forecast", **options)


def test_holidays_need_dates():
    with pytest.raises(RequestError, match="holidays: need a time axis"):
        read("t,y\n1,1\n2,\n3,3", holidays="DE")


def test_limits_count_covariates():
    body = json.dumps({"values": [1] * 40, "covariates": {"x": [1] * 40, "y": [2] * 40}})
    read(body, settings=Settings(max_cells=120))
    for limits in (Settings(max_cells=119), Settings(max_series=2)):
        with pytest.raises(TooLargeError):
            read(body, settings=limits)
