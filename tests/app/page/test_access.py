"""Keys, other sites, and a service that is out of reach."""

import re
import signal
import subprocess
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.service import Service, free_port, until
from tests.app.page.support import (
    QUIET,
    open_stream,
    present_step,
    upload,
)
from tests.app.streams.support import Feed
from tests.support import require_tool, sensors

pytestmark = pytest.mark.slow

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr crit;
events {{}}
http {{
  access_log off;
  {temporary}
  server {{
    listen 127.0.0.1:{port};
    location /latc/ {{ proxy_pass {url}/; proxy_set_header Host $http_host; }}
  }}
}}
"""


@contextmanager
def nginx(folder, url):
    """Yield the address of the service behind it, under a prefix."""
    kinds, port = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"), free_port()
    temporary = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(NGINX.format(temporary=temporary, port=port, url=url))
    command = [require_tool("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as process:
        try:
            until(lambda: httpx.get(f"http://127.0.0.1:{port}/latc/healthz").is_success)
            yield f"http://127.0.0.1:{port}/latc"
        finally:
            process.terminate()


def test_a_hang_and_a_restart_behind_nginx_are_told_of_and_waited_out(page, tmp_path):
    with Service(tmp_path) as service, nginx(tmp_path, service.url) as url:
        feed, first = Feed(service), present_step() - 49
        feed.put(method="linear", horizon=2)
        feed.send(sensors(2, 48), first)
        open_stream(page, feed, url)
        expect(page.locator("#chart canvas")).to_be_visible()

        (api,) = service.processes("api")
        api.send_signal(signal.SIGSTOP)
        try:
            expect(page.locator("#away")).to_contain_text("What you see is from")
            expect(page.locator("#status")).to_contain_text("Not following")
            page.select_option("#series", "1")
            expect(page.locator("#chart")).to_have_count(0)
        finally:
            api.send_signal(signal.SIGCONT)
        expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("of 1"))
        expect(page.locator("#away")).to_have_count(0)

        with page.expect_response(lambda reply: reply.status == 502):
            service.stop()
        expect(page.locator("#away")).to_be_in_viewport()
        service.start()
        feed.send(sensors(2, 2), first + 48)
        expect(page.locator("#figures")).to_contain_text("Readings100")
        expect(page.locator("#status")).to_have_text("Following live.")


def test_a_key_is_asked_for_and_shows_only_its_own(page, tmp_path):
    def use(key):
        page.fill("#key", key)
        page.keyboard.press("Enter")

    with Service(tmp_path, api_keys="key-a,key-b", workers=0) as service:
        page.goto(service.url)
        expect(page.locator("#key-form")).to_contain_text("needs an API key")
        use("“key-a”")
        expect(page.locator("#key-form")).to_contain_text("quotation marks")
        use("key-a")
        upload(page, "t,a\n1,1\n2,\n3,3")
        expect(page.locator("#status")).to_contain_text("queued")
        page.click("#show-key")
        use("key-b")
        expect(page.locator("main")).to_contain_text("no such job")
        page.click("nav >> text=Jobs")
        expect(page.locator("main")).to_contain_text("None.")
        page.click("#show-key")
        use("key-a")
        expect(page.locator("#jobs li")).to_have_count(1)
        page.click("#show-key")
        use("key-c")
        expect(page.locator("#key-form")).to_contain_text("This key is wrong")
        expect(page.locator("#jobs li")).to_have_count(0)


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
