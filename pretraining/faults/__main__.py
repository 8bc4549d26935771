"""Train the network that finds faults: `python -m pretraining.faults`. The defaults ship."""

import argparse
from importlib.resources import files
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from latc_core._checking.features import NAMES
from pretraining.faults.corpus import build_corpus
from pretraining.faults.training import blank, train
from pretraining.provenance import current_commit

_REPORT_STEPS = 1000


def main() -> None:
    shipped = Path(str(files("latc_core._checking") / "weights.npz"))
    parser = argparse.ArgumentParser("python -m pretraining.faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=60_000_000, help="readings, 0.1 kB each")
    parser.add_argument("--steps", type=int, default=16_000)
    parser.add_argument("--output", type=Path, default=shipped)
    arguments, commit = parser.parse_args(), current_commit()

    rng = np.random.default_rng(arguments.seed)
    corpus = build_corpus(arguments.seed, arguments.cells)
    print(f"{len(corpus.ends):,} series, {np.mean(corpus.cells[-1] > 0):.1%} bad", flush=True)
    network, losses = blank(rng), []
    # Its products are too small to gain from threads.
    with threadpool_limits(1):
        for step, loss in enumerate(train(network, corpus, arguments.steps, rng), 1):
            losses.append(loss)
            if step % _REPORT_STEPS == 0 or step == arguments.steps:
                print(f"step {step:,}: loss {np.mean(losses[-_REPORT_STEPS:]):.4f}", flush=True)
    with arguments.output.open("wb") as file:
        weights = network.weights.astype(np.float16)
        np.savez(file, weights=weights, features=NAMES, seed=arguments.seed, commit=commit)


if __name__ == "__main__":
    main()
