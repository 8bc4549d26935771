"""A job's address, its result, and reviewing it."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.service import Service, until
from tests.app.page.support import (
    ALARM,
    DRIVER,
    ESTIMATE,
    FLAG,
    GAP,
    NARROW,
    across,
    ink,
    open_job,
)
from tests.support import sensors

pytestmark = pytest.mark.slow

LEGEND = "#chart .u-legend >> nth=0"


def hourly(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range("2024-01-01", periods=len(frame), freq="h")).to_csv()


def test_a_running_job_is_followed_through_a_reload_and_can_be_deleted(page, tmp_path):
    with Service(tmp_path, workers=0) as service:
        ids = [service.http.post("/impute", content=f"[{n}]").json()["id"] for n in range(22)]
        page.goto(f"{service.url}/#/jobs")
        page.click("text=Older")
        expect(page.locator("#jobs li")).to_have_count(2)
        page.locator("#jobs a").last.click()
        assert page.url.endswith(ids[0])
        page.reload()
        expect(page.locator("#status")).to_contain_text("queued")
        page.click("#cancel")
        expect(page.locator("#status")).to_contain_text("canceled")
        page.click("#delete")
        expect(page.locator("#jobs li")).to_have_count(20)
        assert service.http.get(f"/jobs/{ids[0]}").status_code == 404
        expect(page.locator("#jobs li").first).to_contain_text(
            re.compile(r"\d\d:\d\d (JST|GMT\+9)")
        )
        service.http.post(f"/jobs/{ids[-1]}/cancel")
        expect(page.locator("#jobs li").first).to_contain_text("canceled")


def test_values_are_exact_and_read_by_pointer_and_keyboard(page, service):
    steps = np.arange(101)
    values = np.where(steps == 51, np.nan, 1234644.7 + steps % 2 / 10 + steps % 7 * (steps != 50))
    body = hourly(meter=values, door=np.where(steps % 7 > 2, "open", "<b>shut</b>"))
    query = {"covariate_column": "door", "level": 90, "explain": True}
    open_job(page, service, "impute", content=body, params=query)
    page.mouse.move(*across(page, 0.5))
    expect(page.locator(LEGEND)).to_contain_text("1234644.7")
    expect(page.locator("#drivers .u-legend")).to_contain_text("<b>shut</b>")
    expect(page.locator("#effect-sizes")).to_contain_text("door")
    expect(page.locator("#figures")).to_contain_text("Gain from door")
    assert ink(page, "drivers", DRIVER) > 50
    page.locator("#chart").press("ArrowRight")
    expect(spoken := page.locator("#chart [aria-live]")).to_contain_text("2024-01-03 03:00")
    lower, upper, estimate = map(float, re.findall(r"1234[\d.]*\d", spoken.inner_text()))
    assert lower <= estimate <= upper
    assert lower < upper

    page.locator("#chart").press("+")
    expect(page.locator("#span")).to_have_text("2024-01-02 01:00 to 2024-01-04 04:00")
    page.reload()
    expect(page.locator("#span")).to_have_text("2024-01-02 01:00 to 2024-01-04 04:00")
    page.mouse.dblclick(*across(page, 0.5))
    expect(page.locator("#span")).to_have_text("2024-01-01 00:00 to 2024-01-05 04:00")


def test_a_tap_that_slips_gives_the_values_and_a_drag_zooms(browser, service):
    with browser.new_page(has_touch=True, viewport=NARROW) as page:
        open_job(page, service, "impute", content=hourly(a=sensors(1, 101)[0]))
        whole, touch = page.inner_text("#span"), page.context.new_cdp_session(page)

        def slide(n_pixels):
            x, y = across(page, 0.5)
            for kind, points in (("Start", [x]), ("Move", [x + n_pixels]), ("End", [])):
                event = {"type": f"touch{kind}", "touchPoints": [{"x": p, "y": y} for p in points]}
                touch.send("Input.dispatchTouchEvent", event)

        slide(18)
        expect(page.locator(LEGEND)).to_contain_text("2024-01-03")
        assert page.inner_text("#span") == whole
        slide(70)
        expect(page.locator("#span")).to_contain_text("2024-01-03 02:00 to")


def test_many_series_are_searched_and_mapped_and_back_works(page, service):
    values = sensors(200, 30)
    values[150, 5:20] = np.nan
    body = hourly(**{f"room {n}": row for n, row in enumerate(values)})
    open_job(page, service, "impute", content=body, params={"method": "linear"})
    page.fill("[name=search]", "M 15")
    expect(page.locator("[role=search]")).to_contain_text("11 of 200")
    page.fill("[name=search]", "150")
    page.keyboard.press("Enter")
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("room 150"))
    assert ink(page, "chart", ESTIMATE) > 20
    page.go_back()
    expect(page.locator("#series")).to_have_value("room 0")
    expect(page.locator("#map")).to_contain_text(
        re.compile("room 8.*room 191.*2024-01-02 05:00", re.S)
    )
    assert ink(page, "map", GAP) == 15
    page.emulate_media(color_scheme="dark")
    until(lambda: ink(page, "map", [125, 136, 153]) == 15 and not ink(page, "map", GAP))


def test_events_are_filtered_paged_and_judged(page, service):
    values = sensors(4, 400)
    values[0, 10:360:15], values[1, [100, 300]] = -9999, 500
    open_job(page, service, "check", content=hourly(**dict(zip("abcd", values, strict=True))))
    expect(page.locator("#page")).to_have_text("Page 1 of 3")
    page.click("text=Next")
    expect(page.locator("#page")).to_have_text("Page 2 of 3")
    page.select_option("#reason", label="spike (2)")
    expect(page.locator("#events tbody tr")).to_have_count(2)
    page.locator("#events a").first.click()
    expect(page.locator("#verdict")).to_contain_text("a brief jump")
    expect(page.locator("#peers .u-legend")).to_contain_text("c")
    assert min(ink(page, "chart", FLAG), ink(page, "map", FLAG)) > 0
    first = page.inner_text("#verdict strong")
    page.click("#good")
    expect(page.locator("#verdict strong")).not_to_have_text(first)
    page.fill("[name=value]", "77")
    page.click("#correct")
    page.reload()
    expect(page.locator("#marks")).to_contain_text("corrected to 77")
    page.click("#apply")
    expect(page.locator("#reason")).to_contain_text("marked (1)")
    job_id = re.search("jobs/(\\w+)", page.url)[1]
    result = service.http.get(f"/jobs/{job_id}/result").json()
    assert sorted(result["values"][1][step] for step in (100, 300)) == [77, 500]


def test_what_could_not_be_repaired_is_not_called_repaired(page, service):
    open_job(page, service, "check", content=hourly(a=sensors(1, 100)[0], dead=-9999))
    expect(page.locator("#status")).to_contain_text("100 readings were flagged, and could not be")


def test_a_forecast_is_asked_for_totals_and_the_chance_of_passing_a_limit(page, service):
    body = hourly(tank=100 - np.arange(96) * 0.5 + np.random.default_rng(0).normal(0, 0.1, 96))
    open_job(page, service, "forecast", content=body, params={"horizon": 48, "level": 90})
    page.select_option("#period", "1D")
    page.fill("[name=below]", "45")
    page.click("#ask")
    expect(page.locator("#crossings")).to_contain_text(re.compile("below 45 .* by 2024-01-05"))
    expect(page.locator("#periods tbody tr")).to_have_count(2)
    assert ink(page, "chart", ALARM) > 200
