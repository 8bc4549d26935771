"""Keep other sites' pages from using a service that has no keys.

Such a page has two ways in. It can send a request across sites, which the browser marks. Or it can
point its own name at this address, and then only the name gives it away. Programs may call the
service by any name, so a name is checked only where the caller is a browser.
"""

import ipaddress
import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers

_BROWSER_HEADERS = ("origin", "sec-fetch-site", "referer")
_BROWSER = re.compile(r"Mozilla/.*(?:Gecko|AppleWebKit)")
# Over plain HTTP, a page in Firefox can suppress those headers and change its User-Agent. It cannot
# change the order of these, which gives the browser away.
_FIREFOX_ORDER = ["host", "user-agent", "accept", "accept-language", "accept-encoding"]
_PAGES = ("/", "/docs")


def objection(headers: Headers, path: str, page_hosts: list[str]) -> str | None:
    """Say why the request is refused, if it is."""
    if not _is_a_browser(headers):
        return None
    host = headers.get("host", "").lower()
    if not _is_ours(_name(f"//{host}"), page_hosts):
        return "A browser has called the service by a name that is not in LATC_PAGE_HOSTS."
    site, source = headers.get("sec-fetch-site"), headers.get("origin") or headers.get("referer")
    # A link from elsewhere may open the page, but a frame may not.
    is_link = path in _PAGES and headers.get("sec-fetch-dest", "document") == "document"
    if site in ("same-origin", "none") or (is_link and "origin" not in headers):
        return None
    if source is None:
        is_own = site is None
    else:
        # A proxy may have put its upstream's name in Host.
        is_own = _name(source) in page_hosts or (site is None and _authority(source) == host)
    return None if is_own else "The request comes from a page that is not in LATC_PAGE_HOSTS."


def _is_a_browser(headers: Headers) -> bool:
    return (
        any(name in headers for name in _BROWSER_HEADERS)
        or bool(_BROWSER.match(headers.get("user-agent", "")[:300]))
        or headers.keys()[: len(_FIREFOX_ORDER)] == _FIREFOX_ORDER
    )


def _name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _authority(url: str) -> str:
    return url.lower().partition("://")[2].partition("/")[0]


def _is_ours(name: str, page_hosts: list[str]) -> bool:
    """Say whether a host name is ours. DNS rebinding cannot fake an address or localhost."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name in page_hosts or name.rpartition(".")[2] == "localhost"
    return True
