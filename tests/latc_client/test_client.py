import socket

import httpx
import numpy as np
import pandas as pd
import pytest

import latc_client
from benchmarks.service import Service, free_port
from tests.support import endless_request


@pytest.fixture
def client(service):
    with latc_client.Client(service.url) as connected:
        yield connected


def test_lists_arrays_and_files_come_back_in_kind(client, tmp_path):
    assert client.impute([1, None, 3], method="linear").values == [1, 2, 3]
    result = client.impute(
        np.array([[1, np.nan, 3]]), method="linear", level=[80, 90], params={"seed": 1}
    )
    assert (result.values.tolist(), result.filled.dtype, result.intervals[90][0].shape) == (
        [[1, 2, 3]],
        bool,
        (1, 3),
    )
    assert client.forecast(np.arange(3), 2, method="linear", series=["a"]).values.tolist() == [2, 2]
    (path := tmp_path / "x.csv").write_text("t,a\n1,1\n2,\n3,3")
    assert client.submit("impute", path, method="linear").download().splitlines()[2] == b"2,2,true"


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(6),
        pd.date_range("2024-01-01", periods=6, freq="D", name="day"),
        pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin"),
        pd.period_range("2024-01", periods=6, freq="M"),
    ],
)
def test_a_dataframe_keeps_its_index_and_columns(client, index):
    truth = pd.DataFrame({"a": [1.0, 2, 3, 4, 4, 4], 7: [5.0, 6, 7, 8, 8, 8]}, index)
    given = truth[:4].mask(truth == 2)
    pd.testing.assert_frame_equal(client.impute(given, method="linear").values, truth[:4])
    ahead = client.forecast(given["a"], 2, method="linear", windows=1)
    pd.testing.assert_series_equal(ahead.values, truth["a"][4:], check_freq=False)
    assert ahead.rolling["values"].index.equals(index[2:4])


def test_a_long_dataframe_comes_back_wide(client):
    frame = pd.DataFrame(
        {"unique_id": [*"aaabbb"], "ds": [*pd.date_range("2024-01-01", periods=3)] * 2}
    )
    result = client.impute(frame.assign(y=[1, None, 3, 4, 5, 6]), method="linear")
    assert result.values.loc["2024-01-02"].to_dict() == {"a": 2, "b": 5}


def test_errors_are_typed(client):
    with pytest.raises(latc_client.InputError, match="season") as refusal:
        client.impute([1, 2], season=0)
    assert refusal.value.problem["errors"][0]["field"] == "season"
    request = endless_request()
    job = client.submit("forecast", request.pop("values"), **request)
    with pytest.raises(latc_client.WaitTimeoutError):
        job.wait(timeout=0.1)
    job.cancel()
    with pytest.raises(latc_client.JobCanceledError):
        client.job(job.id).wait()
    job.delete()
    with pytest.raises(latc_client.NotFoundError):
        job.status()
    with pytest.raises(latc_client.UnavailableError):
        latc_client.Client(f"http://127.0.0.1:{free_port()}", retries=1).impute([1])


def test_a_retry_after_a_lost_reply_makes_no_second_job(client):
    accepted = []

    def lose_the_first_reply(response):
        accepted.append(response.headers["Location"])
        if len(accepted) == 1:
            raise httpx.ReadError("lost")

    client._http.event_hooks["response"] = [lose_the_first_reply]
    job = client.submit("impute", [1, None, 3])
    assert accepted == [f"/jobs/{job.id}"] * 2


@pytest.mark.slow
def test_a_key_is_sent_and_a_failure_is_raised(tmp_path):
    request = endless_request()
    with Service(tmp_path, api_keys="k", job_timeout=1) as service:
        with pytest.raises(latc_client.AuthenticationError):
            latc_client.Client(service.url).impute([1])
        with pytest.raises(latc_client.JobFailedError, match="time limit"):
            latc_client.Client(service.url, api_key="k").forecast(request.pop("values"), **request)


@pytest.mark.parametrize("is_listening", [True, False])
def test_a_wait_ends_at_its_timeout_though_the_service_is_silent_or_away(is_listening):
    """With so much patience and so many retries, it would otherwise never end."""
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if is_listening:
            server.listen()
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(latc_client.WaitTimeoutError):
            latc_client.Client(url, timeout=10**6, retries=10**6).job("0" * 32).wait(timeout=0.2)
