"""A message as the HTTP request that its kind of receiver expects."""

import base64
import hmac
from urllib.parse import urlsplit

import httpx
import orjson

from worker.store import Message, iso_time

_ALERTS_PATH = "/api/v2/alerts"
# Alertmanager resolves an alert by itself once it has had no reminder for this long.
_LASTING_SECONDS = 600


def request_for(message: Message, signing_keys: list[bytes], now: float) -> httpx.Request:
    url, document = httpx.URL(message.url), message.document
    if message.receiver == "alertmanager":
        base = urlsplit(message.url).path.rstrip("/").removesuffix(_ALERTS_PATH)
        url = url.copy_with(path=base + _ALERTS_PATH)
        document = [{"endsAt": iso_time(now + _LASTING_SECONDS)} | alert for alert in document]
    body = orjson.dumps(document)
    headers = {"content-type": "application/json", "user-agent": "LATC"}
    headers |= _signed(message.id, int(now), body, signing_keys)
    return httpx.Request("POST", url, headers=headers, content=body)


def _signed(message_id: str, now: int, body: bytes, signing_keys: list[bytes]) -> dict[str, str]:
    """Return the headers of Standard Webhooks, with a signature by each key."""
    headers = {"webhook-id": message_id, "webhook-timestamp": str(now)}
    content = f"{message_id}.{now}.".encode() + body
    digests = [base64.b64encode(hmac.digest(key, content, "sha256")) for key in signing_keys]
    if digests:
        headers["webhook-signature"] = " ".join(f"v1,{digest.decode()}" for digest in digests)
    return headers
