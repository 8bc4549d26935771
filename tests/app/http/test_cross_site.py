"""With no keys, another site's page gets 403, and programs call by any name."""

import httpx
import pytest

from benchmarks.service import Service

CHROME = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0"
POWERSHELL = "Mozilla/5.0 (Windows NT 10.0; Microsoft Windows 10.0.19045; en-US) PowerShell/7.4"
OTHER = "http://other.example"


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    hosts = "https://LATC.example:8443/, plant"
    with Service(tmp_path_factory.mktemp("named"), workers=0, page_hosts=hosts) as service:
        yield service


@pytest.mark.parametrize(
    ("status", "host", "headers"),
    [
        (200, "api:8000", {}),
        (200, "api:8000", {"User-Agent": POWERSHELL}),
        (200, "api", {"Sec-Fetch-Mode": "cors", "Accept-Language": "*", "User-Agent": "node"}),
        (200, "localhost:8000", {"Origin": "http://localhost:8000", "User-Agent": CHROME}),
        (200, "[::1]:8000", {"Origin": "http://[::1]:8000"}),
        (200, "192.0.2.7:8000", {"Referer": "http://192.0.2.7:8000/"}),
        (200, "plant:8000", {"Origin": "http://plant:8000"}),
        (200, "127.0.0.1:8000", {"Origin": "https://latc.example:8443"}),
        (403, "127.0.0.1:8000", {"Origin": OTHER}),
        (403, "127.0.0.1:8000", {"Origin": "null"}),
        (403, "127.0.0.1:8000", {"Referer": f"{OTHER}/page"}),
        (403, "127.0.0.1:8000", {"Sec-Fetch-Site": "cross-site"}),
        (403, "localhost:8000", {"Origin": "http://localhost:3000"}),
        (403, "other.example", {"Origin": OTHER}),
        (403, "other.example", {"Sec-Fetch-Site": "same-origin"}),
        (403, "other.example", {"User-Agent": CHROME}),
        (403, "localhost.other.example", {"User-Agent": CHROME}),
        (403, "[", {"User-Agent": CHROME}),
    ],
)
def test_only_browsers_are_held_to_the_page_s_names(named, status, host, headers):
    reply = named.http.post("/inspect", content="[1, 2]", headers={"Host": host} | headers)
    assert reply.status_code == status
    assert status == 200 or "LATC_PAGE_HOSTS" in reply.json()["detail"]


def test_a_link_opens_the_page_but_a_frame_does_not(named):
    def status(path, destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return named.http.get(path, headers=headers).status_code

    assert [status("/", "document"), status("/", "iframe"), status("/jobs", "document")] == [
        200,
        403,
        403,
    ]
    assert status("/healthz", "empty") == 200


def test_a_page_in_firefox_cannot_pass_for_a_program(named):
    disguised = {"Host": "other.example", "User-Agent": "curl", "Accept": "*/*"}
    disguised |= {"Accept-Language": "*", "Accept-Encoding": "gzip, deflate"}
    assert (
        named.http.send(httpx.Request("GET", f"{named.url}/jobs", headers=disguised)).status_code
        == 403
    )
