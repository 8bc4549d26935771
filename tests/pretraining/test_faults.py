import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

from latc_core._checking import network
from latc_core._checking.features import NAMES
from pretraining.faults.training import blank, gradient
from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_the_shipped_weights_fit_todays_features():
    with np.load(files(network.__package__) / "weights.npz") as stored:
        assert tuple(stored["features"]) == NAMES
        assert stored["weights"].shape == blank(np.random.default_rng(0)).weights.shape


def test_the_command_trains_a_network(tmp_path):
    flags = ["--cells=40000", "--steps=3", f"--output={tmp_path / 'weights.npz'}"]
    subprocess.run([sys.executable, "-m", "pretraining.faults", *flags], cwd=ROOT, check=True)
    with np.load(tmp_path / "weights.npz") as stored:
        moved = np.abs(stored["weights"] - blank(np.random.default_rng(0)).weights).mean()
    assert 2e-5 < moved < 1e-2


def test_the_gradient_is_the_losses():
    rng = np.random.default_rng(0)
    weights, batch = blank(rng).weights.astype(float), rng.random((len(NAMES) + 1, 2, 640))
    slope = gradient(network.Network(weights), batch)[1]
    for direction in rng.normal(size=(3, len(weights))):
        ahead, behind = (
            gradient(network.Network(weights + step * direction), batch)[0]
            for step in (1e-7, -1e-7)
        )
        assert (ahead - behind) / 2e-7 == pytest.approx(slope @ direction, rel=0.01)
