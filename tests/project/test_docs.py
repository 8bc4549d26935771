"""The examples in the docs run. `console` blocks install or start things, and are left out."""

import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

from app.example import synthetic_power
from app.options import OPTIONS_BY_ROUTE, Params
from app.settings import Settings, variable
from benchmarks.service import clean_environment, until
from tests.app.streams.support import Feed
from tests.prometheus import prometheus
from tests.support import ROOT, sensors

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.name}-{number}": match.groups()
    for page in PAGES
    for number, match in enumerate(
        re.finditer(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL)
    )
}


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_the_example_runs(service, tmp_path, name):
    language, code = EXAMPLES[name]
    synthetic_power(10)[1].to_csv(tmp_path / "export.csv")
    code = code.replace("127.0.0.1:8000", service.url.removeprefix("http://"))
    shell = ["bash", "-euo", "pipefail", "-c", 'curl() { command curl --fail "$@"; }\n' + code]
    environment = clean_environment()
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    command = shell if language == "sh" else [sys.executable, "-c", code]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
def test_the_alert_rules_fire_in_prometheus(service, tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/first-steps.md").read_text(), re.DOTALL)
    feed, readings = Feed(service), sensors(3)
    readings[1, -1] *= 3
    feed.put(horizon=6, level=[99])
    feed.send(readings, series=["calm", "wild", "steady"])
    feed.settled()
    config = yaml.safe_load(
        blocks[0].replace("127.0.0.1:8000", service.url.removeprefix("http://"))
    )
    config["scrape_configs"][0]["metrics_path"] = f"{feed.path}/metrics"
    (tmp_path / "latc.rules.yml").write_text(blocks[1])
    with prometheus(tmp_path, config) as query:
        unexpected = until(lambda: query('ALERTS{alertname="UnexpectedReading"}'))
        silent = until(lambda: query('ALERTS{alertname="SilentSensor", alertstate="firing"}'))
    feed.call("DELETE")
    assert [alert["metric"]["series"] for alert in unexpected] == ["wild"]
    assert len(silent) == 3


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_option_setting_and_warning_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    source = "".join(
        p.read_text() for package in ("app", "latc_core") for p in (ROOT / package).rglob("*.py")
    )
    names = {name for model in (*OPTIONS_BY_ROUTE.values(), Params) for name in model.model_fields}
    names |= {variable(item.name) for item in fields(Settings)}
    names |= set(re.findall(r'(?:Notice|_about|_of_rows)\(\s*"(\w+)"', source))
    assert [name for name in sorted(names) if f"`{name}`" not in manual] == []
