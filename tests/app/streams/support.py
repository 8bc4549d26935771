import uuid
from urllib.parse import quote

import numpy as np
import pandas as pd

from app.owners import PUBLIC
from benchmarks.service import until
from worker.store import stream_id

START = pd.Timestamp("2024-03-04", tz="UTC")
HOUR = 3600
WAIT = {"Prefer": "wait=120"}


def label(step, seconds=HOUR):
    return START + pd.Timedelta(seconds=step * seconds)


class Feed:
    """One stream of a running service. Steps are hours from START."""

    def __init__(self, service, name=None, **headers):
        self.service, self.name, self.headers = service, name or uuid.uuid4().hex, headers
        self.path = f"/streams/{quote(self.name)}"

    def call(self, method, part="", headers=None, **request):
        headers = self.headers | (headers or {})
        return self.service.http.request(method, self.path + part, headers=headers, **request)

    def put(self, **options):
        return checked(self.call("PUT", json=options)).json()

    def post(self, body, **query):
        return self.call("POST", "/readings", content=body, params=query)

    def send(self, values, first=0, **fields):
        rows = np.where(np.isnan(values := np.array(values, float)), None, values).tolist()
        body = {"values": rows, "start": label(first).isoformat(), "freq": "1h"} | fields
        return checked(self.call("POST", "/readings", json=body))

    def step(self, values, step, **fields):
        """Send one step of a stream that has alerts, and wait until they have been judged."""
        self.send(np.reshape(values, (-1, 1)), step, **fields)
        key, time = f"latc:stream:{stream_id(PUBLIC, self.name)}", label(step).value // 1000
        with self.service.redis() as redis:
            until(lambda: redis.hget(key, "judged_until") == str(time).encode())

    def write(self, readings):
        """Send (field, seconds from START, value) as line protocol."""
        start = START.timestamp()
        lines = (f"m {name}={value} {round(1000 * (start + at))}" for name, at, value in readings)
        return self.post("\n".join(lines), precision="ms")

    def status(self):
        return checked(self.call("GET")).json()

    def forecast(self):
        return checked(self.call("GET", "/forecast", WAIT)).json()

    def values(self, **query):
        return checked(self.call("GET", "/values", WAIT, params=query)).json()

    def readings(self, **query):
        """Return the values with NaN where they were filled."""
        result = self.values(**query)
        return np.where(result["filled"], np.nan, np.array(result["values"], float))

    def settled(self):
        """Return the status once no fit is due."""
        return until(lambda: (s := self.status())["fits"] and not s["next_fit"] and s)


def checked(response):
    assert response.is_success, response.text
    return response


def warned(result):
    return {warning["code"]: warning["series"] for warning in result["warnings"]}


def starts_at(result):
    return pd.Timestamp(result["timestamps"][0])
