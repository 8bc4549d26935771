"""A restore merges a backup's stream into the one that is there."""

import numpy as np
import pytest

from app import cli
from benchmarks.service import Service
from tests.app.streams.support import HOUR, Feed, checked, label, starts_at
from tests.app.tables.samples import nem12, nem12_day

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def own_service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("restoring"), threads=1) as service:
        yield service


@pytest.fixture
def feed(own_service):
    yield (feed := Feed(own_service))
    feed.call("DELETE")


@pytest.fixture
def latc(own_service, tmp_path, capsys):
    def run(command, *flags, status=0):
        folder = str(own_service.settings["data_dir"])
        words = [command, str(tmp_path / "backup"), "--data-dir", folder, *flags]
        assert cli.main(words, work=None) == status
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(("flags", "contested"), [((), -1), (("--overwrite",), 8759)])
def test_a_stream_that_a_sender_has_made_anew_gets_its_history_and_options(
    feed, latc, flags, contested
):
    options = {"method": "linear", "horizon": 2, "retention": "400D", "timezone": "Europe/Berlin"}
    feed.put(**options)
    checked(feed.write(("a", HOUR * step, step) for step in range(8760)))
    latc("backup")
    checked(feed.call("DELETE"))
    checked(feed.write([("a", HOUR * 8759, -1), *(("a", HOUR * s, s) for s in range(8760, 8770))]))
    feed.forecast()

    assert "merged streams: 1" in latc("restore", *flags)
    assert feed.status()["options"] == options
    assert feed.readings().tolist() == [[*range(8759), contested, *range(8760, 8770)]]
    assert (starts_at(result := feed.forecast()), result["values"]) == (label(8770), [[8769] * 2])
    assert "restored nothing" in latc("restore")


def test_a_backup_s_shorter_retention_deletes_no_newer_reading(feed, latc):
    feed.put(method="linear", retention=100)
    feed.send([range(100)])
    latc("backup")
    feed.put(retention=2000)
    feed.send([range(100, 1000)], 100)
    latc("restore", "--overwrite")
    feed.send([[1000]], 1000)
    assert feed.readings().tolist() == [list(range(1001))]


def test_covariates_and_retired_series_are_merged_as_they_were(feed, latc):
    feed.put(method="linear")
    feed.send([[1, 2]], series=["gone"])
    feed.send(np.ones((1, 300)), series=["a"], covariates={"door": ["open", "shut"] * 152})
    before = feed.settled()
    latc("backup")
    checked(feed.call("DELETE"))
    feed.send([[1]], 299, series=["a"])
    latc("restore")
    same = ("series", "covariates", "n_retired", "n_readings", "first", "last", "created_at")
    after = feed.settled()
    assert [after[name] for name in same] == [before[name] for name in same]


def meter_file(date, value, unit, minutes):
    channel = f"200,N1,E1,1,E1,N1,M1,{unit},{minutes},"
    return nem12(channel, nem12_day(date, [value] * (1440 // minutes)))


def test_a_meter_s_history_is_converted_or_else_the_restore_fails_and_says_why(feed, latc):
    checked(feed.post(meter_file(20240513, 3, "kWh", 30)))
    latc("backup")
    checked(feed.call("DELETE"))
    checked(feed.post(meter_file(20240514, 3000, "Wh", 30)))
    latc("restore")
    assert feed.readings().tolist() == [[3000] * 96]
    checked(feed.call("DELETE"))
    checked(feed.post(meter_file(20240514, 0.5, "kWh", 5)))
    assert "intervals of 30 minutes" in latc("restore", status=1)


@pytest.mark.parametrize("is_remade", [False, True])
def test_marks_outlive_a_backup_and_a_restart(own_service, feed, latc, is_remade):
    feed.put(method="linear", horizon=1)
    feed.send([[1, 2, 30]])
    mark = {"series": "0", "from": 2, "to": 2, "verdict": "bad", "value": 3, "note": "é"}
    made = checked(feed.call("POST", "/marks", json=mark)).json()
    latc("backup")
    checked(feed.call("DELETE"))
    if is_remade:
        feed.send([[1, 2]])
    latc("restore")
    own_service.stop()
    own_service.start()
    assert feed.call("GET", "/marks").json()["marks"] == [made]
    assert (feed.forecast()["values"], feed.values()["events"][0]["readings"]) == ([[3]], [30])
