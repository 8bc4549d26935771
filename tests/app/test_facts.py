"""Ranges, sums, registers and places by name, through each way in."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from app import cli
from app.errors import RequestError
from app.option_texts import from_text
from latc_client import Client
from tests.app.streams.support import Feed, warned
from tests.latc_core.facts.test_places import field
from tests.latc_core.facts.test_sums import site
from tests.support import codes, read, with_gaps

METERS = "t,main,a,b\n1,5,2,3\n2,9,,4\n3,7,3,4\n4,,1,1\n"
SITES = "t,north,here,south\n1,10,,20\n2,12,,22\n3,11,,21\n"
NAMES = ["site", "hall", "yard", "a", "b", "c"]
NESTED = {"site": ["hall", "yard"], "hall": ["a", "b", "c"]}


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([("sums", "main = a + b"), ("sums.a", "x,y")], {"main": ["a", "b"], "a": ["x", "y"]}),
        ([("sums", 'p{at="x"}=q{at="1,2"}+r')], {'p{at="x"}': ['q{at="1,2"}', "r"]}),
        ([("sums", '{"a+b": ["a", "b"]}')], {"a+b": ["a", "b"]}),
        ([("registers", "kwh=meter")], {"kwh": "meter"}),
        ([("locations", "a=[-1.5, 2]")], {"a": ["-1.5", " 2"]}),
        ([("links", "a,b,0.8"), ("links", '[["b", "c", 1]]')], [["a", "b", "0.8"], ["b", "c", 1]]),
        ([("min_value", "pH=0,flow=-1e3")], {"pH": "0", "flow": "-1e3"}),
        ([("max_value", "pH=14,100")], {"pH": "14", "*": "100"}),
        ([("max_value", "-2.5e1")], "-2.5e1"),
    ],
)
def test_facts_have_a_spelling_as_text(pairs, expected):
    assert from_text(pairs) == {pairs[0][0]: expected}


def test_a_table_is_filled_to_add_up_within_each_range():
    result = read(METERS, sums="main=a+b", method="linear").solve()
    assert result.values.tolist() == [[5, 9, 7, 2], [2, 5, 3, 1], [3, 4, 4, 1]]
    bounded = read(METERS, max_value="a=2.25,*=99", method="linear").solve()
    assert bounded.values[:2].tolist() == [[5, 9, 7, 7], [2, 2.25, 3, 1]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sums": "main=a+c"}, "'c' is no series; choose from 'main', 'a', 'b'"),
        ({"sums": '{"main": ["a"], "a": ["main"]}'}, "cycle: 'main' is part of 'a' is part of"),
        ({"sums": "main"}, "must be NAME=VALUE"),
        ({"registers": "a=meter"}, "'meter' is no series"),
        ({"locations": "a=13.4,252.5"}, "locations.a.*a longitude from -180 to 180"),
        ({"locations": "a=north,1"}, "locations.a"),
        ({"links": "a,b"}, "links"),
        ({"links": "a,b,2"}, "a closeness from 0 to 1"),
        ({"min_value": "c=1"}, "'c' is no series"),
        ({"min_value": "a=3", "max_value": "2"}, "above max_value 2.0 for 'a'"),
    ],
)
def test_a_wrong_fact_is_refused_by_its_name(options, cause):
    with pytest.raises(RequestError, match=cause):
        read(METERS, **options)


def long_table(moves=0.0):
    rows = [
        f"{name},{day},{52 + north + moves * day},13.4,{'' if name == 'here' else level + day}"
        for name, north, level in (("north", 0.1, 10), ("here", 0, 0), ("south", -0.1, 20))
        for day in range(1, 9)
    ]
    return "\n".join(["station,day,Latitude,Longitude,pm25", *rows])


def test_a_long_table_s_coordinates_are_locations_unless_they_move():
    submission = read(long_table(), method="linear")
    assert submission.panel.series == ["north/pm25", "here/pm25", "south/pm25"]
    assert "located" in codes(submission.panel)
    np.testing.assert_allclose(submission.solve().values[1], 15 + np.arange(1, 9), atol=0.5)
    moved = read(long_table(), method="linear", locations="here=52.1,13.4").solve()
    assert (moved.values[1] < 14 + np.arange(1, 9)).all()
    assert "north/Latitude" in read(long_table(moves=0.1)).panel.series
    assert "north/Latitude" in read(long_table(), value_column="Latitude,pm25").panel.series


@pytest.mark.parametrize(
    ("body", "options"),
    [
        (long_table().replace("pm25", "value"), {}),
        (long_table().replace(",", ";").replace(".", ","), {"value_column": "pm25"}),
    ],
    ids=["a column named value", "a chosen column, and decimal commas"],
)
def test_coordinates_that_were_never_series_are_locations_too(body, options):
    submission = read(body, method="linear", **options)
    assert submission.panel.series == ["north", "here", "south"]
    np.testing.assert_allclose(submission.solve().values[1], 15 + np.arange(1, 9), atol=0.5)


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("locations", '{"north": [1, 0], "here": [0, 0], "south": [-1, 0]}'),
        ("locations", "north,1,0\nhere,0,0\n\nsouth,-1,0\n"),
        ("locations", "\ufeffLon;Site;Lat;Note\r\n0;north;1,0;x\r\n0;here;0;\r\n0;south;-1,0;\r\n"),
        ("links", "from\tto\tcloseness\nnorth\there\t0.5\nhere\tsouth\t0.5"),
    ],
)
def test_the_command_takes_facts_from_a_file(tmp_path, capsys, option, text):
    (table := tmp_path / "in.csv").write_text(SITES)
    (facts := tmp_path / "facts").write_text(text)
    assert cli.main(["impute", str(table), "--method=linear", f"--{option}=@{facts}"], work=0) == 0
    filled = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(filled["here"], [15, 17, 16], atol=0.5)


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("locations", "site,x,y\nnorth,1,0", "one column of latitude and one of longitude"),
        ("locations", "north,1,0\nhere,0", "row 2 of"),
        ("locations", "north,1,0\nnorth,2,0", "two different places for 'north'"),
        ("links", "north,here,1\nhere,south,near", "row 2 of"),
        ("sums", "here=north+south", "is not JSON"),
        ("links", "from,to,closeness", "holds no rows"),
        ("sums", None, "cannot be read"),
    ],
)
def test_a_wrong_file_of_facts_is_refused(tmp_path, capsys, option, text, cause):
    (table := tmp_path / "in.csv").write_text(SITES)
    if text:
        (tmp_path / "facts").write_text(text)
    assert cli.main(["impute", str(table), f"--{option}=@{tmp_path / 'facts'}"], work=0) == 2
    assert cause in capsys.readouterr().err


def test_the_client_sends_more_places_than_a_url_holds(service):
    truth, locations = field(n_sites=1600, n_steps=12)
    sent, links = truth.copy(), np.array([[1, 2, 1]])
    sent[0] = np.nan
    assert len(json.dumps(locations)) > 2**16
    with Client(service.url) as client:
        filled = client.impute(sent, method="linear", locations=locations, links=links).values
    np.testing.assert_allclose(filled[0], truth[0], atol=2)


def test_a_job_reports_a_leak_by_the_total_s_name(service):
    sent = site(n_steps=480)
    sent[0, 300:372] *= 1.08
    request = {"values": sent.tolist(), "series": NAMES, "season": 24, "sums": NESTED}
    result = service.solve("check", json=request | {"method": "linear"})
    (leak,) = (event for event in result["events"] if event["reason"] == "imbalance")
    assert (leak["series"], leak["first_step"], leak["last_step"]) == ("site", 300, 371)
    assert leak["size"] == pytest.approx(np.mean(sent[0, 300:372]) * 0.08 / 1.08, rel=1e-3)


def test_a_stream_s_forecasts_and_fills_add_up_and_its_check_finds_a_leak(service):
    truth, feed = site(n_steps=400), Feed(service)
    truth[0, 360:] *= 1.08
    feed.put(horizon=6, check=True, sums=NESTED | {"yard": ["to come"]}, max_value={"a": 1e3})
    feed.send(with_gaps(truth[:, :380], 0.03), series=NAMES)
    feed.settled()
    feed.send(truth[:, 380:], 380, series=NAMES)
    forecast = feed.forecast()
    for result in (forecast, feed.values()):
        values = np.array(result["values"])
        np.testing.assert_allclose(values[1], values[3:].sum(axis=0), rtol=1e-8)
        assert ("site", "imbalance") in [(e["series"], e["reason"]) for e in result["events"]]
    assert "unknown_series" in warned(forecast)


@pytest.mark.parametrize("clean", [False, True])
def test_a_stream_forecasts_a_site_that_never_had_a_sensor_until_it_gets_one(service, clean):
    (truth, places), feed = field(n_sites=12, n_steps=200), Feed(service)
    feed.put(horizon=2, method="linear", clean=clean, locations=places)
    feed.send(truth[:11])
    forecast, filled = feed.forecast(), feed.values()
    assert forecast["series"] == filled["series"] == [str(row) for row in range(12)]
    assert warned(forecast) == {"from_neighbours": ["11"]}
    assert 'series="11"' in feed.call("GET", "/metrics").text
    assert np.abs(filled["values"][11] - truth[11]).mean() < 2
    assert forecast["values"][11][0] == pytest.approx(filled["values"][11][-1], abs=0.5)
    feed.send(truth[11:], series=["11"])
    forecast = feed.forecast()
    assert len(forecast["series"]) == 12
    assert forecast["values"][11][0] == pytest.approx(truth[11, -1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sums": {"a": ["b"], "b": ["a"]}}, "cycle"),
        ({"locations": {"a": [91, 0]}}, "a latitude"),
        ({"min_value": {"a": 2}, "max_value": {"a": 1}}, "above max_value"),
    ],
)
def test_a_stream_refuses_wrong_facts_before_their_series_have_come(service, options, cause):
    reply = Feed(service).call("PUT", json=options)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)
