"""Watching a stream, reviewing it and setting it up."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.page.support import (
    NARROW,
    across,
    choose,
    fits_the_screen,
    open_stream,
    present_step,
)
from tests.app.streams.support import Feed, checked, label
from tests.app.tables.samples import lines
from tests.support import sensors

pytestmark = pytest.mark.slow


def until_hour(page, step):
    expect(page.locator("#span")).to_contain_text(f"to {label(step):%Y-%m-%d %H:%M} UTC")


def test_the_chart_follows_a_stream_unless_it_is_zoomed_on_the_past(page, service):
    feed, names, first = Feed(service, "<b>hall & #1%"), ["°C", "<i>watts</i>"], present_step() - 99
    values = sensors(2, 100) * [[0.01], [1000]]
    feed.put(horizon=3, method="linear")
    page.set_viewport_size(NARROW)
    page.goto(f"{service.url}/#/streams")
    page.get_by_role("link", name=feed.name).click()
    expect(page.locator("#status")).to_contain_text("Waiting for readings")
    expect(page.locator("#feeding")).to_contain_text(f"{service.url}/streams/%3Cb%3Ehall")
    checked(feed.post(lines("time,°C", f"{label(first).isoformat()},{values[0, 0]}")))
    expect(page.locator("#status")).to_contain_text("It has 1 reading")

    def send(start, stop):
        feed.send(values[:, start:stop], first + start, series=names)

    send(0, 95)
    expect(page.locator("#status")).to_have_text("Following live.")
    until_hour(page, first + 97)
    feed.settled()
    send(95, 96)
    until_hour(page, first + 98)
    expect(page.locator("#live")).to_contain_text(re.compile(r"of 1 reading\)\s*0\.\d"))
    expect(page.locator("#live")).not_to_contain_text("%")
    page.click("#whole")
    page.click("#settings summary")
    page.fill("[name=horizon]", "6")
    page.click("#save")
    until_hour(page, first + 101)

    for key in ("Home", "+"):
        page.locator("#chart").press(key)
    past = page.inner_text("#span")
    send(96, 100)
    expect(page.locator("#live")).to_contain_text(f"{label(first + 99):%H:%M}")
    page.select_option("#series", names[1])
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("watts"))
    assert page.inner_text("#span") == past
    assert page.locator("b, i").count() == 0
    assert fits_the_screen(page)
    page.click("#delete")
    expect(page.locator("#new-stream")).to_be_visible()
    assert feed.call("GET").status_code == 404


def test_silence_and_alerts_show_at_a_glance(page, service):
    now, values = present_step(), sensors(8, 60)
    well, dead, loud, holding = feeds = [Feed(service) for _ in range(4)]
    for feed, options in zip(
        feeds,
        [{}, {"alerts": {"silent_after": "1s"}}, {"alerts": {}, "above": 0}, {"on_change": True}],
        strict=True,
    ):
        feed.put(method="linear", horizon=2, **options)
    for feed in (dead, loud):
        feed.send(values[:1], now - 59)
    values[1:, -30:] = np.nan
    well.send(values, now - 59)
    holding.send(values[:2, :30], now - 59)
    holding.send(values[:1, 30:], now - 29)
    page.goto(f"{service.url}/#/streams")
    for feed, words in (
        (well, "Healthy.*1, 2, 3 and 4 more"),
        (dead, "Silent"),
        (loud, "Alerting"),
    ):
        item = page.locator("#streams li", has_text=feed.name)
        expect(item).to_contain_text(re.compile(words, re.S))

    open_stream(page, dead)
    expect(page.locator("#status")).to_have_text("The feed is silent.")
    open_stream(page, well)
    last = f"{label(now - 30):%Y-%m-%d %H:%M} UTC"
    expect(page.locator("#troubled tbody tr", has_text=last)).to_have_count(7)
    open_stream(page, holding)
    page.click("#troubled >> text=1 >> nth=1")
    expect(page.locator("#chart .u-legend")).to_contain_text("Held, not read")
    for feed in feeds:
        feed.call("DELETE")


def test_a_stream_is_made_from_a_file_reviewed_and_given_a_limit(page, service):
    values = sensors(3, 400)
    values[1, 300:330] = values[1, 299]
    frame = pd.DataFrame(values.T, [label(step) for step in range(400)], list("abc"))
    frame["door"] = np.where(values[0] > values[0].mean(), "open", "shut")
    page.goto(f"{service.url}/#/streams")
    page.click("#new-stream")
    page.click("#more summary")
    page.fill("#covariate_column", "door")
    choose(page, frame.to_csv(), "from a file.csv")
    page.click("#run")
    page.locator("#events tr", has_text="stuck").get_by_role("link").click()
    expect(page.locator("#verdict")).to_contain_text("stays the same")
    expect(page.locator("#chart .u-legend").first).to_contain_text("Expected")
    page.mouse.move(*across(page, 0.5))
    expect(page.locator("#drivers .u-legend")).to_contain_text(re.compile("open|shut"))
    page.fill("[name=note]", "<b>iced up</b>")
    page.click("#bad")
    expect(page.locator("#marks")).to_contain_text("<b>iced up</b>")
    feed = Feed(service, "from a file")
    (mark,) = feed.call("GET", "/marks").json()["marks"]
    assert (mark["series"], mark["verdict"]) == ("b", "bad")
    assert abs(pd.Timestamp(mark["from"]) - label(300)) <= pd.Timedelta("1h")
    page.click("text=Withdraw")
    expect(page.locator("#marks")).to_have_count(0)

    page.check("text=Drag to mark a span")
    page.mouse.move(*across(page, 0.1))
    page.mouse.down()
    page.mouse.move(*across(page, 0.2), steps=3)
    page.mouse.up()
    page.click("#unusual")
    expect(page.locator("#marks")).to_contain_text("unusual")
    for key in ("Home", "Shift+ArrowRight", "Shift+ArrowRight"):
        page.locator("#chart").press(key)
    expect(page.locator("#verdict")).to_contain_text("(3 steps)")

    page.select_option("#period", "1D")
    page.fill("[name=above]", str(round(values[1].mean())))
    page.click("#ask")
    expect(page.locator("#crossings")).to_contain_text("as likely as not")
    expect(page.locator("#periods")).to_contain_text("Peak")
    page.click("#settings summary")
    page.check("[name=alerts]")
    page.fill("[name=silent_after]", "2h")
    page.click("#save")
    expect(page.locator("#saved")).to_have_text("Saved.")
    options = feed.status()["options"]
    assert (options["above"], options["alerts"]) == (
        {"b": round(values[1].mean())},
        {"silent_after": "2h"},
    )
    feed.call("DELETE")
