"""Bad readings: how well they are found, what `clean` wins back, and what a check costs."""

import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import latc_core
from benchmarks.data import Array, Case, load_case, print_header, print_row, read_table

SETS = ("electricity", "pems", "guangzhou", "hangzhou", "melbourne", "beijing", "solar", "water")
_LONGEST_SHORT_FAULT = 8
_PLANTED_SHARE = 0.02
Mask = NDArray[np.bool_]


def average_precision(scores: Array, labels: Mask) -> float:
    """Tied scores are taken together."""
    order = np.argsort(-scores, kind="stable")
    ends = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    hits = np.cumsum(labels[order])[ends]
    return float((np.diff(hits, prepend=0) * hits / (ends + 1)).sum() / hits[-1])


def _in_long_runs(labels: Mask) -> Mask:
    is_long = np.zeros(labels.shape, bool)
    for row, series in zip(is_long, labels, strict=True):
        edges = np.flatnonzero(np.diff(series, prepend=False, append=False))
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            row[start:stop] = stop - start > _LONGEST_SHORT_FAULT
    return is_long


def load_site(folder: Path, name: str) -> tuple[Array, Mask, Mask, dict[str, object]]:
    with np.load(folder / "faults" / f"{name}.npz") as data:
        # The service would take a day for the season, from the time axis.
        options = {key: str(data[key]) for key in ("start", "freq") if key in data}
        options |= {"season": 96} if options.get("freq") == "15min" else {}
        return data["values"].astype(np.float64), data["labels"] > 0, data["scored"] > 0, options


def precisions(scores: Array, labels: Mask, scored: Mask) -> tuple[float, float]:
    """Return the average precision on all faults, and on short ones."""
    cells = scored, scored & ~_in_long_runs(labels)
    whole, short = (average_precision(np.nan_to_num(scores[c]), labels[c]) for c in cells)
    return whole, short


def score_site(folder: Path, name: str) -> tuple[float, float]:
    values, labels, scored, options = load_site(folder, name)
    return precisions(latc_core.check(values, method="linear", **options).scores, labels, scored)


def plant(values: Array, season: int, seed: int = 0) -> Array:
    """Spoil 2% of the readings, a quarter of them by each kind of fault."""
    rng, spoilt = np.random.default_rng(seed), values.copy()
    deviations = np.ma.masked_invalid(values).std(axis=1).filled(0)
    is_free = ~np.isnan(values)
    is_free[:, 0] = False
    quota = _PLANTED_SHARE * is_free.sum() / 4
    for kind in ("offset", "dropout", "stuck", "spike"):
        n_planted = 0
        while n_planted < quota:
            length = 1 if kind == "spike" else int(rng.integers(6, max(season // 2, 24) + 1))
            row, start = rng.integers(len(values)), rng.integers(1, values.shape[1] - length)
            cells = row, slice(start, start + length)
            if not (deviations[row] and is_free[row, start - 1 : start + length].all()):
                continue
            size = deviations[row] * rng.choice([-1, 1])
            spoilt[cells] = {
                "spike": values[cells] + size * rng.uniform(4, 8),
                "stuck": values[row, start - 1],
                "dropout": 0,
                "offset": values[cells] + size * rng.uniform(2, 4),
            }[kind]
            is_free[cells] = False
            n_planted += length
    return spoilt


def forecast_error(case: Case, given: Array, **options: object) -> float:
    """Return the rolling forecasts' scaled MAE, against the readings without planted faults."""
    rolled = latc_core.forecast(given, **case.options, **options).rolling.values
    scored = ~np.isnan(case.truth) & (case.deviation > 0)
    return float((np.abs(rolled - case.truth) / np.where(scored, case.deviation, 1))[scored].mean())


def flagged_share(case: Case) -> float:
    scores = latc_core.check(case.given, season=case.options["season"], method="linear").scores
    return float((scores > 1).sum() / (~np.isnan(case.given)).sum())


def _labelled_sites(folder: Path) -> None:
    rivals = read_table(folder / "faults", "rivals")
    print_header("Site", "AP", "Best rival", "AP, short faults", "Best rival")
    logan = []
    for name in dict.fromkeys(row["data"] for row in rivals):
        whole, short = score_site(folder, name)
        best = [
            max(float(r[key]) for r in rivals if r["data"] == name) for key in ("ap", "ap_short")
        ]
        print_row(name, *(f"{figure:.3f}" for figure in (whole, best[0], short, best[1])))
        logan += [(whole, short)] * name.startswith("logan")
    print("\nLogan River: mean AP {:.3f}, and {:.3f} on short faults.".format(*np.mean(logan, 0)))


def _forecasts(folder: Path) -> None:
    titles = "As it is", "With faults", "With faults and `clean`", "Won back"
    print_header("Set", *titles, "As it is: flagged", "As it is: cost of `clean`")
    ratios, shares = [], []
    for name in SETS:
        case = load_case(folder, "forecast", name, "none")
        spoilt = plant(case.given, case.options["season"])
        sound, hurt = (forecast_error(case, given) for given in (case.given, spoilt))
        needless, mended = (forecast_error(case, v, clean=True) for v in (case.given, spoilt))
        ratios.append(np.array([hurt, mended, needless]) / sound - 1)
        shares.append(flagged_share(case))
        errors = (f"{error:.4f}" for error in (sound, hurt, mended))
        won = (hurt - mended) / (hurt - sound)
        print_row(name, *errors, f"{won:.0%}", f"{shares[-1]:.2%}", f"{ratios[-1][2]:+.2%}")
    hurt, mended, needless = np.mean(ratios, axis=0)
    print(
        f"\nOn average the faults raise the error by {hurt:.1%}, and with `clean` by {mended:.1%}: "
        f"{1 - mended / hurt:.0%} is won back. As the sets are, it flags {np.mean(shares):.2%} of "
        f"the readings and costs {needless:+.2%}."
    )


def _times(folder: Path) -> None:
    def seconds(task: object, values: Array, options: dict[str, object]) -> float:
        started = time.perf_counter()
        task(values, **options)
        return time.perf_counter() - started

    jobs = {}
    for name in ("logan_mendon", "oddwater_pioneer"):
        values, _, _, options = load_site(folder, name)
        jobs[name] = values, options
    for name, mask in (("pems", "rm20"), ("water", "none"), ("electricity", "none")):
        case = load_case(folder, "impute", name, mask)
        jobs[f"{name}, {'no gaps' if not np.isnan(case.given).any() else 'with gaps'}"] = (
            case.given,
            case.options,
        )
    print_header("Data", "Impute, s", "Check, s", "Check ÷ impute")
    for name, job in jobs.items():
        pairs = [[seconds(t, *job) for t in (latc_core.impute, latc_core.check)] for _ in range(2)]
        impute, check = np.min(pairs, axis=0)
        print_row(name, f"{impute:.2f}", f"{check:.2f}", f"{check / impute:.2f}")


def run(folder: Path, scratch: Path) -> None:
    _labelled_sites(folder)
    _forecasts(folder)
    _times(folder)
