import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from app.option_texts import from_text
from app.settings import Settings
from app.submission import prepare
from benchmarks.service import until
from latc_core._engine import Dataset, SeriesTable

ROOT = Path(__file__).parent.parent


def require_tool(name):
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def waves(n_steps=96, n_series=3):
    """Hourly sine waves around 10, 20, 30 and so on."""
    return 10 * np.arange(1, n_series + 1)[:, None] + 5 * np.sin(
        2 * np.pi * np.arange(n_steps) / 24
    )


def sensors(n_series=6, n_steps=336, seed=0):
    """A daily pattern, a slow cause that the series share, and noise."""
    rng = np.random.default_rng(seed)
    daily = np.sin(2 * np.pi * (np.arange(n_steps) / 24 + rng.uniform(0, 0.2, (n_series, 1))))
    shared = np.convolve(rng.normal(size=n_steps + 23), np.hanning(24), "valid") / 8
    signal = 6 + daily + shared + rng.normal(0, 0.08, daily.shape)
    return signal * rng.uniform(5, 20, (n_series, 1))


def with_gaps(values, share=0.15, seed=1):
    return np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)


def read(body, kind="impute", settings=None, **options):
    """Read a body as the API would, with options spelled as in a query."""
    content = body.encode() if isinstance(body, str) else body
    given = from_text((name, str(value)) for name, value in options.items())
    return prepare(kind, content, given, settings or Settings())


def npy_body(values):
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


def times_of(panel):
    return panel.axis.labels(np.arange(panel.values.shape[1]))


def codes(holder):
    return [notice.code for notice in holder.warnings]


def slow_request(iterations=1500):
    """A job that runs for as many iterations as it is told, about a millisecond each."""
    params = {"max_iter": iterations, "tol": 0}
    values = with_gaps(sensors(30, 720)).round(2)
    rows = np.where(np.isnan(values), None, values).tolist()
    return {"values": rows, "season": 24, "method": "latc-tnn", "params": params}


def endless_request():
    request = slow_request(10_000)
    return request | {"horizon": 1, "windows": 300}


def submit(service, request, **arguments):
    kind = "forecast" if "horizon" in request else "impute"
    response = service.http.post(f"/{kind}", json=request, **arguments)
    assert response.status_code == 202, response.text
    return response.headers["Location"]


def wait_for(service, path, *statuses, seconds=60, **arguments):
    def reached():
        job = service.http.get(path, **arguments).json()
        return job if job["status"] in statuses else None

    return until(reached, seconds)


def wait_for_progress(service, path):
    until(lambda: 0 < service.http.get(path).json().get("progress", 0) < 1)


def dataset(values, facts=None, **surroundings):
    """`facts` are options such as `kinds`."""
    names = [str(row) for row in range(len(values))]
    return Dataset(values, SeriesTable.of(names, facts or {}), **surroundings)
