from urllib.parse import quote

import pandas as pd

from tests.app.streams.support import START

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
COUNT_INK = """([id, ink]) => {
  const canvas = document.querySelector(`#${id} canvas`);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const isInk = (i) => data[i + 3] && ink.every((v, k) => Math.abs(data[i + k] - v) < 9);
  return data.filter((_, i) => i % 4 === 0 && isInk(i)).length;
}"""
READING, ESTIMATE, BAND = [31, 95, 168], [196, 72, 11], [249, 217, 194]
FLAG, DRIVER = [176, 18, 107], [24, 121, 78]
ALARM, GAP = [179, 38, 30], [135, 146, 163]
NARROW = {"width": 340, "height": 700}


def choose(page, text, name="x.csv"):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def upload(page, text):
    choose(page, text)
    page.click("#run")


def ink(page, where, *colours):
    page.evaluate("new Promise(requestAnimationFrame)")
    return min(page.evaluate(COUNT_INK, [where, colour]) for colour in colours)


def across(page, share):
    over = page.locator("#chart .u-over").first
    over.scroll_into_view_if_needed()
    box = over.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def open_job(page, service, kind, **request):
    job_id = service.solve(kind, **request)["job_id"]
    page.goto(f"{service.url}/#/jobs/{job_id}")
    return job_id


def open_stream(page, feed, url=None):
    page.goto(f"{url or feed.service.url}/#/streams/{quote(feed.name, safe='')}")


def present_step():
    return (pd.Timestamp.now("UTC") - START) // pd.Timedelta("1h")
