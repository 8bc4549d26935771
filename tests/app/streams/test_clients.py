"""Streams from Python and from the command line."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from app import cli
from latc_client import Client, InputError, LatcError, NotReadyError
from tests.app.streams.support import label


@pytest.mark.parametrize("name", ["plain", "a b?#%é", "a..b"])
def test_the_client(service, name):
    times = pd.date_range("2024-03-04", periods=8, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"a": [1, np.nan, 3, 4, 5, 6], "b": 7.0}, times[:6])
    with Client(service.url) as client:
        stream = client.stream(name)
        assert stream.configure(method="linear", horizon=2)["name"] == name
        with pytest.raises(NotReadyError):
            stream.forecast(wait=0)
        stream.append(frame[:5])
        stream.append(frame[5:])
        ahead = stream.forecast(frame=True).values
        assert (list(ahead.index), ahead["a"].tolist()) == (list(times[6:]), [6, 6])
        assert stream.values(times[1], times[2]).values == [[2, 3], [7, 7]]
        assert stream.download("forecast").startswith(b"timestamp,a,")
        assert name in [one["name"] for one in client.streams()]
        with pytest.raises(InputError, match="line 2"):
            stream.append(b"a v=1 1709600000000000000\n?")
        stream.delete()
        with pytest.raises(LatcError):
            stream.status()


def test_the_command_line(service, feed, tmp_path, capsys):
    def latc(action, *words, status=0):
        named = [] if action == "list" else [feed.name]
        argv = ["stream", action, *named, *map(str, words), "--url", service.url]
        assert cli.main(argv, work=None) == status
        return "".join(capsys.readouterr())

    def table(text):
        return pd.read_csv(io.StringIO(text), index_col=0)["v"].tolist()

    latc("set", "--method", "linear", "--horizon", 2, "--retention", "30D")
    assert "too few readings" in latc("forecast", status=1)
    (file := tmp_path / "in.csv").write_text(
        f"t,v\n{label(0)},1\n{label(1)},\n{label(2)},3\n{label(3)},4"
    )
    latc("append", file)
    assert table(latc("forecast")) == [4, 4]
    assert table(latc("values", "--from", label(1), "--to", label(2))) == [2, 3]
    assert "ready: 1 series, 3 readings" in latc("show")
    assert feed.name in latc("list")
    latc("set", "--reset", "retention")
    options = json.loads(latc("show", "--format", "json"))["options"]
    assert options == {"method": "linear", "horizon": 2}
    assert "method" in latc("set", "--method", "trmf", status=2)
    latc("delete")
    assert feed.call("GET").status_code == 404
