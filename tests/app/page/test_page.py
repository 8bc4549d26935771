import re

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.service import Service
from tests.app.streams.support import Feed
from tests.app.test_advice import CASES, attempt
from tests.support import require_tool, sensors

pytestmark = pytest.mark.slow

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
COUNT_INK = """([id, ink]) => {
  const canvas = document.querySelector(`canvas#${id}, #${id} canvas`);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const isInk = (i) => data[i + 3] && ink.every((v, k) => Math.abs(data[i + k] - v) < 9);
  return data.filter((_, i) => i % 4 === 0 && isInk(i)).length;
}"""
READING, ESTIMATE, BAND = [31, 95, 168], [196, 72, 11], [249, 217, 194]
FLAG, DRIVER = [176, 18, 107], [24, 121, 78]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = require_tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url),
    )
    yield page
    page.close()
    assert not faults


def choose(page, text, name="x.csv"):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def upload(page, text):
    choose(page, text)
    page.click("#run")


def ink(page, where, *colours):
    page.evaluate("new Promise(requestAnimationFrame)")
    return min(page.evaluate(COUNT_INK, [where, colour]) for colour in colours)


def across(page, share):
    box = page.locator("#chart .u-over").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def test_the_example_is_drawn_listed_and_downloaded(page, service):
    page.goto(service.url)
    page.click("#example")
    expect(page.locator("#status")).to_contain_text("Imputed")
    expect(page.locator("#figures")).to_contain_text("Validation error")
    assert ink(page, "chart", READING, ESTIMATE, BAND) > 20
    assert ink(page, "map", ESTIMATE) > 100
    with page.expect_download() as download:
        page.click("text=Download CSV")
    assert download.value.path().read_text().startswith("time,office,")
    page.reload()
    page.locator(
        "#jobs button", has_text=re.compile(r"synthetic-power.csv6 × 672 · \d")
    ).first.click()
    expect(page.locator("#series option")).to_have_count(6)


def test_a_forecast_works_by_keyboard_on_a_narrow_screen(page, service):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(service.url)
    for key in ("Tab", "Tab", "Tab", "ArrowRight", *["Tab"] * 5, "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#status")).to_contain_text("Forecast by")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_covariates_are_named_and_their_gain_is_shown(page, service):
    rows = [
        f"{step},{3 * (step * step % 17) + step % 2},{step * step % 17}" for step in range(1, 200)
    ]
    page.goto(service.url)
    page.click("summary")
    page.fill("#covariate_column", "<b>x</b>")
    upload(page, "\n".join(["t,y,<b>x</b>", *rows]))
    expect(page.locator("#figures")).to_contain_text("Gain from <b>x</b>")
    expect(page.locator("#series option")).to_have_count(1)
    expect(page.locator("#drivers .u-legend")).to_contain_text("<b>x</b>")
    assert ink(page, "drivers", DRIVER) > 50
    assert page.locator("b").count() == 0


def test_a_check_marks_its_flags_and_the_chart_zooms_and_gives_values(page, service):
    page.goto(service.url)
    page.check("text=Find bad readings")
    page.click("#example")
    expect(page.locator("#status")).to_contain_text("Checked")
    assert min(ink(page, "chart", READING, FLAG), ink(page, "map", FLAG)) > 0
    expect(page.locator("#span")).to_have_text("2024-01-01 00:00 to 2024-01-28 23:00")
    page.locator("#events tr", has_text="marker").get_by_role("button").first.click()
    expect(page.locator("#series")).to_have_value("workshop")
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("workshop"))
    expect(page.locator("#span")).to_have_text("2024-01-02 18:00 to 2024-01-06 20:00")
    page.mouse.move(*across(page, 0.5))
    expect(page.locator("#chart .u-legend")).to_contain_text("2024-01-04 19:00")
    expect(page.locator("#chart .u-legend")).to_contain_text("-9999, marker")
    page.mouse.down()
    page.mouse.move(*across(page, 0.75), steps=4)
    page.mouse.up()
    expect(page.locator("#span")).to_contain_text(re.compile("2024-01-04 .* to 2024-01-05 "))
    page.locator("#chart").press("ArrowRight")
    expect(page.locator("#span")).to_contain_text(re.compile("2024-01-05 .* to 2024-01-06 "))
    page.mouse.dblclick(*across(page, 0.5))
    expect(page.locator("#whole")).to_be_disabled()


def test_a_tap_gives_the_values(browser, service):
    with browser.new_page(has_touch=True, viewport={"width": 340, "height": 700}) as page:
        page.goto(service.url)
        page.tap("#example")
        page.locator("#chart .u-over").tap()
        expect(page.locator("#chart .u-legend")).to_contain_text("2024-01-1")


def test_a_file_is_shown_as_it_is_read_and_advice_is_a_button(page, service):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(service.url)
    rows = ["01/02/2024,1,ok", "02/02/2024,-9999,fine", "03/02/2024,3,so so", "04/02/2024,4,ok"]
    choose(page, "\n".join(["day,level,note", *rows]), "<i>é's.csv")
    page.click("#error >> text=Set day_first=true")
    expect(page.locator("#preview-figures")).to_contain_text("From2024-02-01")
    expect(page.locator("#columns")).to_contain_text("noteskipped")
    page.click("text=Set missing_values=-9999 >> nth=-1")
    expect(page.locator("#columns")).to_contain_text("25.0%, up to 1 in a row")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    page.click("#run")
    expect(page.locator("#figures")).to_contain_text("Gaps25.0%")
    expect(page.locator("#jobs")).to_contain_text("<i>é's.csv1 × 4")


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


def test_names_and_errors_stay_text(page, service):
    page.goto(service.url)
    upload(page, "t,<b>bold</b>,<i>x</i>\n1,1,\n2,,\n3,3,")
    expect(page.locator("#series option").first).to_have_text("<b>bold</b>")
    expect(page.locator("#warnings")).to_contain_text("<i>x</i>")
    upload(page, "t,<b>bold</b>\n1,1\n2,2\n3,<3")
    expect(page.locator("#error")).to_contain_text("row 4, column '<b>bold</b>'")
    assert page.locator("b, i").count() == 0


def test_a_stream_is_followed_live(page, service):
    feed, values, names = Feed(service, "<b>hall & #1"), sensors(2, 330), ["a", "<i>b</i>  c"]
    feed.put(horizon=12)
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(service.url)
    page.locator("#streams button", has_text=feed.name).click()
    expect(page.locator("#status")).to_contain_text("Waiting for readings")
    feed.send(values[:, :300], series=names)
    expect(page.locator("#status")).to_contain_text(f"Following {feed.name}")
    assert ink(page, "chart", READING, BAND) > 20
    page.select_option("#series", index=1)
    feed.forecast()
    feed.send(values[:, 300:], 300, series=names)
    expect(page.locator("#figures")).to_contain_text("Readings660")
    expect(page.locator("#figures")).to_contain_text("Live error")
    expect(page.locator("#series")).to_have_value(names[1])
    assert page.locator("b, i").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    with page.expect_download() as download:
        page.click("text=Download CSV")
    assert len(download.value.path().read_text().splitlines()) == 13
    feed.call("DELETE")
    expect(page.locator("#error")).to_contain_text("no such stream")
    expect(page.locator("#streams button", has_text=feed.name)).to_have_count(0)


def test_the_page_asks_for_a_key_and_sends_it(page, tmp_path):
    with Service(tmp_path, api_keys="open-sesame") as service:
        page.goto(service.url)
        expect(page.locator("#error")).to_contain_text("key")
        page.fill("#key", "open-sesame")
        upload(page, "t,a\n1,1\n2,\n3,3")
        expect(page.locator("#status")).to_contain_text("Imputed")


def test_the_api_reference_renders_offline(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.locator(".opblock-summary-path").first).to_contain_text("/impute")


def test_another_site_s_page_is_refused_by_either_way_in(browser, service):
    port = service.settings["port"]
    rules = "--host-resolver-rules=MAP other.example 127.0.0.1"
    with browser.browser_type.launch(
        executable_path=require_tool("chromium"), args=[*QUIET, rules]
    ) as own:
        page = own.new_page()
        assert page.goto(f"http://other.example:{port}/healthz").status == 200
        rebound = "fetch('/jobs', {referrerPolicy: 'no-referrer'}).then((reply) => reply.status)"
        assert page.evaluate(rebound) == 403
        across = (
            "(url) => fetch(url, {method: 'POST', mode: 'no-cors', body: '[1]'}).catch(() => 0)"
        )
        n_jobs = len(service.http.get("/jobs?limit=1000").json()["jobs"])
        page.evaluate(across, f"{service.url}/impute")
        assert len(service.http.get("/jobs?limit=1000").json()["jobs"]) == n_jobs
        assert page.goto(f"http://other.example:{port}/").status == 403
        assert page.goto(f"http://localhost:{port}/").status == 200
