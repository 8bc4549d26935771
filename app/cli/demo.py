"""`latc demo`: start a private service, impute and forecast over HTTP, print the scores, stop."""

import argparse
import json
import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from app.cli.serve import LATC
from app.errors import CommandError
from app.example import synthetic_power
from app.settings import Settings
from latc_client import Client

_HORIZON = 24


def demo(arguments: argparse.Namespace, settings: Settings) -> None:
    truth, readings = synthetic_power()
    gaps = readings.isna()
    print(
        f"Synthetic example: {truth.shape[1]} rooms × {len(truth)} hours of made-up power readings"
    )
    with _private_service() as url, Client(url) as client:
        print(f"\nImputing {gaps.sum().sum()} gaps through {url}")
        for method in ("auto", "latc-tnn", "linear"):
            errors = (client.impute(readings, method=method).values - truth)[gaps]
            print(f"  {method:15} MAE {errors.abs().mean(axis=None):.3f} kW")
        print(f"\nForecasting the last {_HORIZON} hours from the hours before")
        for method in ("auto", "latc-tnn", "seasonal-naive"):
            forecast = client.forecast(readings[:-_HORIZON], _HORIZON, method=method).values
            print(
                f"  {method:15} MAE {(forecast - truth[-_HORIZON:]).abs().mean(axis=None):.3f} kW"
            )


@contextmanager
def _private_service() -> Iterator[str]:
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("LATC_")
    }
    with tempfile.TemporaryDirectory(prefix="latc-demo-") as folder:
        command = [*LATC, "serve", "--port", "0", "--workers", "1", "--data-dir", folder]
        with subprocess.Popen(
            command, env=environment, stderr=subprocess.PIPE, text=True
        ) as service:
            try:
                assert service.stderr
                first_line = service.stderr.readline()
                if not first_line.startswith("{"):
                    raise CommandError(first_line.removeprefix("latc: error: ").strip())
                yield json.loads(first_line)["url"]
            finally:
                service.send_signal(signal.SIGINT)
                service.communicate()
