"""Train the forecasting network: `python -m pretraining`. The defaults make the one that ships."""

import argparse
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np

from latc_core._auto.forecasting.network import Network
from latc_core._auto.forecasting.training import Regime, train
from pretraining.corpus import build_corpus
from pretraining.examples import current_names
from pretraining.muon import Muon

_HIDDEN = (96, 96)
_BATCH, _RATE, _NOISE, _DECAY = 2048, 3e-3, 0.15, 0.3
_REPORT_STEPS = 1000


def main() -> None:
    shipped = Path(str(files("latc_core._auto.forecasting") / "weights.npz"))
    parser = argparse.ArgumentParser("python -m pretraining", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=22_000, help="made-up jobs, 0.5 MB each")
    parser.add_argument("--steps", type=int, default=14_000)
    parser.add_argument("--output", type=Path, default=shipped)
    parser.add_argument("--corpus", type=Path, help="a folder to keep the examples in, for reuse")
    arguments = parser.parse_args()

    rng = np.random.default_rng(arguments.seed)
    with tempfile.TemporaryDirectory(prefix="latc-") as scratch:
        examples = build_corpus(arguments.corpus or Path(scratch), arguments.seed, arguments.jobs)
        print(f"{len(examples):,} examples", flush=True)
        blank = Network.blank(examples.features, _HIDDEN, rng)
        regime, losses = Regime(arguments.steps, _BATCH, _RATE, _NOISE, _DECAY), []
        for step, (network, loss) in enumerate(train(blank, examples, regime, Muon(blank), rng), 1):  # noqa: B007
            losses.append(loss)
            if step % _REPORT_STEPS == 0 or step == regime.n_steps:
                print(f"step {step:,}: loss {np.mean(losses[-_REPORT_STEPS:]):.4f}", flush=True)
    candidates, features = current_names()
    with arguments.output.open("wb") as file:
        np.savez(
            file,
            sizes=network.sizes,
            weights=network.weights,
            candidates=candidates,
            features=features,
        )


if __name__ == "__main__":
    main()
