import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.page.support import QUIET
from tests.support import require_tool

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = require_tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """Every test also fails on a script's error, or on a request that leaves this machine."""
    page, faults = browser.new_page(timezone_id="Asia/Tokyo"), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: dialog.accept())
    page.on(
        "request",
        lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url),
    )
    yield page
    page.close()
    assert not faults
