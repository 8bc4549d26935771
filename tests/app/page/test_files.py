"""Choosing a file, its options, and how it is read."""

import pytest
from playwright.sync_api import expect

from tests.app.page.support import (
    BAND,
    GAP,
    NARROW,
    READING,
    choose,
    fits_the_screen,
    ink,
)
from tests.app.tables.samples import lines, workbook
from tests.app.test_advice import CASES, attempt

pytestmark = pytest.mark.slow


def test_the_example_is_run_once_by_keyboard_on_a_narrow_screen(page, service):
    page.set_viewport_size(NARROW)
    page.goto(service.url)
    for key in (*["Tab"] * 7, "ArrowDown", *["Tab"] * 5, "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#status")).to_contain_text("Forecast by")
    expect(page.locator("h2").first).to_contain_text("synthetic-power.csv")
    expect(page.locator("#chart canvas")).to_be_visible()
    assert min(ink(page, "chart", READING, BAND), ink(page, "map", GAP)) > 20
    assert fits_the_screen(page)
    with page.expect_download() as download:
        page.click("text=Download CSV")
    assert download.value.suggested_filename == "synthetic-power-forecast.csv"
    assert download.value.path().read_text().startswith("time,office,")


def test_a_file_is_shown_as_it_is_read_and_its_options_go_with_it(page, service):
    page.set_viewport_size(NARROW)
    page.goto(service.url)
    choose(page, lines("day;level", "01/02/2024;1,100", "02/02/2024;-9999", "03/02/2024;3,300"))
    page.click("#error >> text=Set day_first=true")
    expect(page.locator("#error")).to_be_in_viewport()
    page.click("#error >> text=Set decimal=,")
    expect(page.locator("#error")).to_have_count(0)
    expect(page.locator("#preview-figures")).to_contain_text("2024-02-01")
    expect(page.locator("#columns")).to_contain_text("1.1, -9999, 3.3")
    table, advice = (page.locator(id).bounding_box() for id in ("#columns", "#preview-warnings"))
    assert table["y"] < advice["y"]
    page.click("button >> text=Set missing_values=-9999")
    expect(page.locator("#columns")).to_contain_text("1 (33.3%)")
    assert fits_the_screen(page)

    choose(page, lines("day,level", "2024-02-01,1.100", "2024-02-02,-9999"), "other.csv")
    expect(page.locator("#columns")).to_contain_text("1.1, -9999")
    expect(page.locator("#cleared")).to_contain_text("decimal=,")
    expect(page.locator("#options")).to_have_value("")


def test_no_option_is_ignored_and_a_double_click_makes_one_job(page, service):
    page.goto(service.url)
    page.check("text=Forecast it")
    page.click("#more summary")
    page.fill("#options", "method linear")
    choose(page, lines("t,a", *(f"{step},{step % 3}" for step in range(30))), "twice.csv")
    expect(page.locator("#error")).to_contain_text("'method linear' must be name=value")
    page.fill("#options", "colour=red")
    page.locator("#options").blur()
    expect(page.locator("#error")).to_contain_text("colour: is not a field of any task")
    page.fill("#options", "method=linear\nhorizon=3")
    page.locator("#options").blur()
    expect(page.locator("#horizon")).to_have_value("3")
    page.fill("#horizon", "5")
    page.dblclick("#run")
    expect(page.locator("#status")).to_contain_text("Forecast by linear")
    jobs = service.http.get("/jobs?limit=1000").json()["jobs"]
    (job,) = (job for job in jobs if job["input"]["file"] == "twice.csv")
    assert len(service.http.get(job["links"]["result"]).json()["values"][0]) == 5


def test_a_file_that_was_mended_on_disk_can_be_chosen_again(page, service, tmp_path):
    (path := tmp_path / "mended.csv").write_text("t,<b>a</b>\n1,1\n2,2\n3,<3")
    page.goto(service.url)
    page.set_input_files("#file", path)
    expect(page.locator("#error")).to_contain_text("row 4, column '<b>a</b>'")
    path.write_text("t,<b>a</b>,<i>x</i>\n1,1,\n2,,\n3,3,\n4,4,")
    page.click("#run")
    expect(page.locator("#error")).to_contain_text("mended.csv has changed")
    page.set_input_files("#file", path)
    expect(page.locator("#preview")).to_contain_text("1, 3, 4")
    expect(page.locator("#error")).to_have_count(0)
    page.click("#run")
    expect(page.locator("#series option").first).to_have_text("<b>a</b>")
    expect(page.locator("#warnings")).to_contain_text("<i>x</i>")
    assert page.locator("b, i").count() == 0


def test_other_sheets_are_offered_by_name_and_one_absent_time_is_singular(page, service):
    rows = [["t", "a"], *([step, step / 2] for step in range(3000) if step != 5)]
    file = {"name": "x.xlsx", "mimeType": "", "buffer": workbook(rows, notes_first=True)}
    page.goto(service.url)
    page.set_input_files("#file", file)
    expect(page.get_by_role("button", name="Set sheet=Sheet")).to_be_visible()
    expect(page.locator("#preview")).to_contain_text("1 absent time was")
    expect(page.locator("#columns")).to_contain_text("1 (under 0.1%)")


def test_every_recommended_option_is_offered_and_with_its_value(page, service):
    page.goto(service.url)
    messages = [attempt(case, case.given)[0] for case in CASES]
    messages.append("row 2, column 'x. Set freq=1s' is wrong")
    offered = page.evaluate(
        """async (messages) => {
          const advice = await import("./_page/assets/advice.js");
          await advice.loadChoices();
          return messages.map(advice.recommended);
        }""",
        messages,
    )
    assert offered.pop() == []
    wrong = []
    for case, pairs in zip(CASES, offered, strict=True):
        fixes = [[name, str(value)] for name, value in case.fix.items()]
        if not any(fix in pairs or [fix[0], ""] in pairs for fix in fixes):
            wrong.append((case.advice, fixes, pairs))
    assert wrong == []
