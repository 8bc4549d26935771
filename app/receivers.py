"""Which URLs may be called."""

from app.errors import RequestError, quote
from app.settings import Settings

_PORTS = {"http": 80, "https": 443}


def require_listed(field: str, url: str, settings: Settings) -> None:
    # Imported here, as it is slow to load. The host must be read just as the sender will read it.
    import httpx

    try:
        parsed = httpx.URL(url)
        host = parsed.raw_host.decode()
    except (httpx.InvalidURL, UnicodeError):
        parsed, host = httpx.URL(), ""
    if not host or parsed.scheme not in _PORTS or not 0 <= (parsed.port or 0) < 2**16:
        raise RequestError(field, "must be a URL that starts with http:// or https:// and a host")
    host = f"[{host}]" if ":" in host else host
    place = f"{host}:{_PORTS[parsed.scheme] if parsed.port is None else parsed.port}"
    if not {host, place} & set(settings.webhook_places):
        rule = "only the hosts that the service has in LATC_WEBHOOK_HOSTS are called"
        raise RequestError(field, f"leads to {quote(place, 100)}, but {rule}")
