import json

import pandas as pd
import pytest

from app import cli
from app.inspection import inspect
from app.settings import Settings
from latc_client import Client, InputError
from tests.app.tables.samples import lines
from tests.support import read

TIMES = pd.date_range("2024-06-01", periods=60, freq="15min")
EXPORT = lines(
    "Exported by,the portal",
    "EAN,time,kWh,\x1b[2Jflow,note",
    *(
        f"871000000000000011,{time},{100 + n * n},{'' if n in (4, 5, 6, 20) else n % 7 + 0.5},ok"
        for n, time in enumerate(TIMES)
        if n != 30
    ),
)
FLOW = "\x1b[2Jflow"


def test_it_says_how_a_file_is_read_and_stores_nothing(service):
    n_jobs = len(service.http.get("/jobs?limit=200").json()["jobs"])
    reply = service.http.post("/inspect?timezone=Europe/Oslo", files={"file": EXPORT.encode()})
    assert reply.status_code == 200
    found = reply.json()
    assert [warning["code"] for warning in found.pop("warnings")] == [
        "columns_skipped",
        "rows_restored",
    ]
    assert found == {
        "series": ["kWh", FLOW],
        "kinds": {"kWh": "counter", FLOW: found["kinds"][FLOW]},
        "grid": {
            "steps": 60,
            "first": "2024-06-01T00:00:00+02:00",
            "last": "2024-06-01T14:45:00+02:00",
            "freq": "15min",
            "timezone": "Europe/Oslo",
            "season": None,
        },
        "gaps": {"kWh": {"count": 1, "longest": 1}, FLOW: {"count": 5, "longest": 3}},
        "first_readings": {"kWh": [100, 101, 104, 109], FLOW: [0.5, 1.5, 2.5, 3.5]},
        "covariates": [],
        "columns": {
            "time": ["time"],
            "series": [],
            "skipped": {"EAN": "an identifier", "note": "text"},
        },
    }
    assert found["kinds"][FLOW] == read(EXPORT).solve().model["kinds"][1]
    assert len(service.http.get("/jobs?limit=200").json()["jobs"]) == n_jobs


def test_it_takes_and_refuses_what_the_tasks_do(service):
    with Client(service.url) as client:
        frame = pd.DataFrame({"a": range(60), "b": 1.5}, TIMES)
        found = client.inspect(frame, horizon=4, max_gap=2, covariate_column="b")
        assert (found["series"], found["covariates"]) == (["a"], ["b"])
        assert client.inspect([1, None, 3])["grid"]["freq"] is None
        with pytest.raises(InputError, match="windows"):
            client.inspect(frame, horizon=4, windows=99)


@pytest.mark.parametrize("freq", ["90s", "15min", "2h", "1D", "7D", "B", "1MS", "3ME", "250ms"])
def test_the_step_is_spelt_as_the_option_takes_it(freq):
    body = json.dumps({"values": [1, 2], "start": "2024-01-31", "freq": freq}).encode()
    assert inspect(body, {}, Settings()).grid.freq == freq


def test_the_command_prints_text_or_json(tmp_path, capsys):
    (path := tmp_path / "export.csv").write_text(EXPORT)
    assert cli.main(["inspect", str(path)], work=None) == 0
    text = capsys.readouterr().out
    assert text.startswith("2 series on 60 steps of 15min, from 2024-06-01T00:00:00 to")
    assert "Skipped: EAN (an identifier), note (text)" in text
    assert ["counter", "1", "1", "kWh"] in [line.split() for line in text.splitlines()]
    assert "\x1b" not in text
    assert cli.main(["inspect", str(path), "--format", "json", "--freq", "1h"], work=None) == 0
    assert json.loads(capsys.readouterr().out)["grid"]["freq"] == "1h"
    assert cli.main(["inspect", str(path), "--time-column", "when"], work=None) == 2
