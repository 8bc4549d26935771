import re
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from latc_core._auto.forecasting import network
from latc_core._auto.forecasting.training import Examples
from pretraining.examples import current_names, job_examples
from pretraining.sources import SOURCES, Recording
from tests.support import ROOT, sensors, with_gaps

pytestmark = pytest.mark.slow


def pretrain(output, seed):
    flags = ["--offline", "--jobs=6", "--steps=12", f"--seed={seed}", f"--output={output}"]
    subprocess.run([sys.executable, "-m", "pretraining", *flags], cwd=ROOT, check=True)
    with np.load(output, allow_pickle=False) as stored:
        assert (stored["seed"], stored["sources"].size) == (seed, 0)
        return network.Network(tuple(stored["sizes"]), stored["weights"])


def loss(trained, examples):
    losses = network.pinball(trained.predict(examples.features)[0], examples.targets)
    return np.minimum(losses, 10).mean()


def examples_of(seed, n_jobs):
    return Examples.join([part for job in range(n_jobs) for part in job_examples(seed, job)])


def test_the_command_is_seeded_and_trains_a_network_like_the_shipped_one(tmp_path):
    first, again = (pretrain(tmp_path / f"{n}.npz", 1) for n in range(2))
    np.testing.assert_array_equal(first.weights, again.weights)
    assert first.sizes == network.pretrained().sizes
    seen = examples_of(1, 6)
    blank = network.Network.blank(seen.features, first.sizes[1:-1], np.random.default_rng(0))
    assert loss(first, seen) < loss(blank, seen)


def test_the_shipped_weights_fit_todays_features():
    assert network.pretrained_names() == current_names()
    assert len(files(network.__package__).joinpath("weights.npz").read_bytes()) < 5e6
    unseen, shipped = examples_of(99, 20), network.pretrained()
    blank = network.Network.blank(unseen.features, (8,), np.random.default_rng(0))
    assert loss(shipped, unseen) < 0.9 * loss(blank, unseen)


def test_the_shipped_weights_say_how_they_were_made():
    with np.load(files(network.__package__).joinpath("weights.npz")) as stored:
        assert re.fullmatch(r"[0-9a-f]{7,40}", stored["commit"].item())
        assert (stored["seed"], stored["sources"].tolist()) == (0, list(SOURCES))
    manual = (ROOT / "docs/auto.md").read_text()
    assert [name for name in SOURCES if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("job", range(8))
def test_jobs_are_cut_from_recordings(job):
    values = with_gaps(sensors(3, 24 * 100), 0.02).astype(np.float32)
    recordings = [Recording("hourly", 1, values, 0, 3_600_000_000)]
    examples = Examples.join(job_examples(0, job, recordings))
    assert np.isfinite(examples.features.inputs).all()
    assert np.median(np.abs(examples.targets)) < 3


def test_the_gradient_is_the_losses(monkeypatch):
    monkeypatch.setattr(network, "_WIDE", np.inf)
    examples, start = examples_of(3, 3), network.pretrained()
    gradient = np.empty_like(start.weights)
    start.gradient(examples.features, examples.targets, gradient)

    def after(step):
        moved = replace(start, weights=start.weights + np.float32(step) * gradient)
        losses = network.pinball(moved.predict(examples.features)[0], examples.targets)
        return np.mean(losses * examples.features.importance)

    step = 2e-3 / np.linalg.norm(gradient)
    assert (after(step) - after(-step)) / (2 * step) == pytest.approx(gradient @ gradient, rel=0.1)
