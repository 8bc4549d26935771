import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from latc_core._auto.forecasting import network
from latc_core._auto.forecasting.training import Examples
from pretraining.examples import current_names, job_examples
from tests.support import ROOT

pytestmark = pytest.mark.slow


def pretrain(output, seed):
    flags = ["--jobs=6", "--steps=12", f"--seed={seed}", f"--output={output}"]
    subprocess.run([sys.executable, "-m", "pretraining", *flags], cwd=ROOT, check=True)
    with np.load(output, allow_pickle=False) as stored:
        return network.Network(tuple(stored["sizes"]), stored["weights"])


def loss(trained, examples):
    losses = network.pinball(trained.predict(examples.features)[0], examples.targets)
    return np.minimum(losses, 10).mean()


def examples_of(seed, n_jobs):
    return Examples.join([part for job in range(n_jobs) for part in job_examples(seed, job)])


def test_the_command_is_seeded_and_trains_a_network_like_the_shipped_one(tmp_path):
    first, again, other = (pretrain(tmp_path / f"{n}.npz", s) for n, s in enumerate((1, 1, 2)))
    np.testing.assert_array_equal(first.weights, again.weights)
    assert not np.array_equal(first.weights, other.weights)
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


def test_the_gradient_is_the_losses(monkeypatch):
    monkeypatch.setattr(network, "_WILDEST_CELL", 1e9)
    examples, start = examples_of(3, 3), network.pretrained()
    gradient = np.empty_like(start.weights)
    start.gradient(examples.features, examples.targets, gradient)

    def after(step):
        moved = replace(start, weights=start.weights + np.float32(step) * gradient)
        losses = network.pinball(moved.predict(examples.features)[0], examples.targets)
        return np.mean(losses * examples.features.importance)

    step = 2e-3 / np.linalg.norm(gradient)
    assert (after(step) - after(-step)) / (2 * step) == pytest.approx(gradient @ gradient, rel=0.1)
