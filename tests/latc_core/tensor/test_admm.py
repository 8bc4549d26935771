import numpy as np
import pytest

import latc_core
from benchmarks import baseline
from latc_core._tensor import autoregression, few_gaps
from latc_core._tensor.admm import Schedule, Solver
from latc_core._tensor.threshold import shrinkage
from tests.support import codes, sensors, with_gaps

PAPER = {"halrtc": (0, 0), "halrtc-tnn": (0, 2), "latc-nn": (5, 0), "latc-tnn": (5, 2)}


@pytest.mark.parametrize("shape", [(5, 7, 12), (90, 4, 6), (2, 60, 3), (2, 3, 40), (1, 1, 9)])
@pytest.mark.parametrize("mode", range(3))
@pytest.mark.parametrize("theta", [0, 2])
def test_thresholding_equals_its_definition_by_svd(shape, mode, theta):
    tensor = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    left, sigma, right = np.linalg.svd(baseline.unfold(tensor, mode), full_matrices=False)
    tau = 0.99 * float(np.median(sigma))
    kept = np.where(sigma > tau, sigma - tau * (np.arange(len(sigma)) >= theta), 0)
    removed = np.empty_like(tensor)
    shrinkage(tensor, mode, tau, theta, 1.0, removed)
    expected = baseline.fold(left * kept @ right, mode, shape)
    np.testing.assert_allclose(tensor - removed, expected, atol=1e-4)


def test_batched_autoregression_equals_least_squares_despite_a_large_mean():
    source, target = sensors(4) + 1e3, sensors(4) + 1e3 + sensors(4, seed=1) / 50
    fitted = autoregression.fit(source.astype(np.float32), target.astype(np.float32), (1, 2, 24))
    for row in range(4):
        design = np.column_stack([source[row, 24 - lag : -lag] for lag in (1, 2, 24)])
        np.testing.assert_allclose(
            fitted[row], np.linalg.lstsq(design, target[row, 24:])[0], atol=1e-3
        )


@pytest.mark.parametrize("method", PAPER)
def test_a_given_rho_is_algorithm_1(method):
    given, (weight, theta) = with_gaps(sensors(8)), PAPER[method]
    params = {"rho": 1e-3, "ar_weight": weight, "theta": theta, "alpha": [0.5, 0.3, 0.2]}
    result = latc_core.impute(given, season=24, method=method, params=params)
    expected = baseline.imputer(given, 24, 1e-3, weight, theta, alpha=params["alpha"])
    np.testing.assert_allclose(result.values[result.filled], expected[result.filled], rtol=1e-3)


def test_rolling_is_algorithm_2():
    given = with_gaps(sensors(8))
    params = {"rho": 1e-3, "ar_weight": 5, "theta": 2}
    rolling = latc_core.forecast(
        given, horizon=6, windows=2, history=240, season=24, method="latc-tnn", params=params
    ).rolling
    for window, end in enumerate((330, 336)):
        tensor = given[:, end - 240 : end].copy()
        tensor[:, -6:] = np.nan
        expected = baseline.imputer(tensor, 24, 1e-3, 5, 2)[:, -6:]
        np.testing.assert_allclose(rolling.values[:, 6 * window :][:, :6], expected, rtol=2e-3)


def test_a_planted_low_rank_tensor_is_recovered():
    rng = np.random.default_rng(0)
    factors = [rng.uniform(0.5, 1.5, (size, 2)) for size in (15, 14, 24)]
    truth = np.einsum("mr,jr,ir->mji", *factors).reshape(15, -1)
    result = latc_core.impute(with_gaps(truth, 0.4), season=24, method="halrtc-tnn")
    assert np.abs(result.values - truth)[result.filled].mean() < 0.01 * truth.mean()


def test_stopping_at_the_cap_is_reported():
    result = latc_core.impute(
        with_gaps(sensors()), season=24, method="latc-nn", params={"max_iter": 2}
    )
    assert (result.model["iterations"], result.model["converged"]) == (2, False)
    assert "not_converged" in codes(result)


def test_a_threshold_above_all_the_data_is_not_called_converged():
    params = {"rho": 1e-12}
    result = latc_core.impute(with_gaps(sensors()), season=24, method="halrtc", params=params)
    assert not result.model["converged"]


@pytest.mark.slow
def test_warm_windows_stay_close_to_cold_ones():
    given = with_gaps(sensors(12, 480))
    options = {"horizon": 3, "windows": 16, "history": 336, "season": 24, "method": "latc-tnn"}
    cold, warm = (
        latc_core.forecast(given, params={"rho": 1e-3, "warm_start": warm}, **options).rolling
        for warm in (False, True)
    )
    np.testing.assert_array_equal(cold.values[:, :3], warm.values[:, :3])
    assert 0 < np.abs(warm.values - cold.values).mean() < 0.5 * cold.metrics["mae"]
    assert warm.metrics["mae"] < 1.1 * cold.metrics["mae"]


@pytest.mark.parametrize("n_steps", [40 * 24, 40 * 24 - 2])
@pytest.mark.parametrize(("weight", "theta"), PAPER.values())
def test_few_gaps_take_the_same_iterates_by_a_shorter_way(n_steps, weight, theta):
    start = sensors(60, n_steps).astype(np.float32)
    gaps = np.zeros(start.shape, bool)
    gaps[:, -3:] = gaps[7, 500] = gaps[8, 9] = True
    start[gaps] = start.mean()
    schedule = Schedule(1e-3, weight, theta, (1, 2, 24), (0.5, 0.3, 0.2))
    assert few_gaps.suits(gaps, 24)
    assert not few_gaps.suits(np.isnan(with_gaps(start)), 24)
    plain, short = (
        kind(start, gaps, 24, schedule).run() for kind in (Solver, few_gaps.FewGapsSolver)
    )
    assert short.iterations == plain.iterations
    np.testing.assert_allclose(short.estimate, plain.estimate, rtol=1e-3)
