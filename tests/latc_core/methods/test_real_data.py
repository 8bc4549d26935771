"""Quick guards on the figures that `python -m benchmarks` measures in full."""

import numpy as np
import pytest

import latc_core
from benchmarks import (
    accuracy,
    checks,
    covariates,
    dead_sensors,
    field,
    lasting,
    leaderboard,
    paper,
    reports,
)
from benchmarks.data import geometric_mean, load_case, read_table
from latc_core._series.season import find_season


@pytest.mark.parametrize(
    "cell",
    [
        ("impute", "rm20", "latc-tnn"),
        ("impute", "rm40", "halrtc"),
        ("impute", "nm20", "halrtc-tnn"),
        ("impute", "nm40", "latc-nn"),
        ("forecast", "none", "halrtc-tnn"),
        ("impute", "rm20", "trmf"),
        ("forecast", "nm40", "btmf"),
    ],
    ids="-".join,
)
def test_the_papers_results_hold_through_the_service(service, data, cell):
    row = next(r for r in read_table(data, "paper") if (r["task"], r["mask"], r["method"]) == cell)
    ours = paper.run_cell(service, data, row)
    if row["rank"]:
        assert ours.mape <= 1.1 * float(row["mape"])
    else:
        assert (ours.mape, ours.rmse) == pytest.approx(
            (float(row["mape"]), float(row["rmse"])), rel=0.01
        )


@pytest.mark.parametrize(
    ("task", "cases", "limit"),
    [
        (
            "impute",
            [("beijing", "bm20"), ("melbourne", "nm40"), ("solar", "rm20"), ("water", "rm40")],
            0.72,
        ),
        ("forecast", [("hangzhou", "none"), ("beijing", "nm40"), ("water", "rm40")], 0.8),
    ],
)
def test_auto_beats_its_rivals_with_honest_intervals(data, task, cases, limit):
    best = {
        (r["data"], r["mask"]): float(r["best"])
        for r in read_table(data, "rivals")
        if r["task"] == task
    }
    scores = [accuracy.score_case(data, task, *case) for case in cases]
    ratios = [score.scaled_mae / best[case] for score, case in zip(scores, cases, strict=True)]
    assert max(ratios) < 1.02
    assert np.exp(np.log(ratios).mean()) < limit
    assert all(82 < score.coverage < 96 for score in scores)


def test_auto_forecasts_electricity_better_than_last_weeks_reading(data):
    mape, rmse = accuracy.electricity_scores(data, "forecast", "none")
    assert mape < 11.72
    assert rmse < 779


@pytest.mark.parametrize(
    "name", ["electricity", "guangzhou", "hangzhou", "melbourne", "pems", "solar", "water"]
)
def test_the_day_is_found_in_real_data(data, name):
    case = load_case(data, "impute", name, "rm20")
    assert find_season(case.given) == case.options["season"]


def test_auto_keeps_up_with_chronos_2(data):
    tasks = ["bizitobs_l2c-H-medium", "m_dense-D-short", "saugeen-D-short", "saugeen-M-short"]
    scores, published = (
        [leaderboard.score_task(data, t) for t in tasks],
        leaderboard.published(data),
    )
    for metric, ours in (("MASE", [s.mase for s in scores]), ("WQL", [s.wql for s in scores])):
        assert (
            geometric_mean(np.divide(ours, [published[t][metric]["chronos_2"] for t in tasks]))
            < 1.03
        )


def test_every_series_from_the_field_is_right(data):
    checks = {case["file"]: field.check_case(data, case) for case in field.cases(data)}
    assert [name for name, found in checks.items() if not all(ok for _, ok in found.values())] == []


@pytest.mark.parametrize("name", reports.LIMITS)
def test_every_estimate_reported_from_the_field_is_right(data, name):
    assert reports.report_error(data, name) <= reports.LIMITS[name][1]


@pytest.mark.parametrize("n_days", reports.HEATWAVE_HISTORIES)
def test_a_heatwave_is_not_ignored(data, n_days):
    peak, actual = reports.heatwave_peaks(data, n_days)
    assert peak == pytest.approx(actual, rel=0.2)


def test_a_dead_sensors_intervals_hold(data):
    shares = [dead_sensors.coverages(data, name, 2) for name in ("hangzhou", "water")]
    assert (np.mean(shares, axis=0) >= 0.8).all()


def test_faults_are_found_on_real_rivers(data):
    logan = [
        checks.score_site(data, f"logan_{s}") for s in ("blacksmithfork", "mendon", "waterlab")
    ]
    assert (np.mean(logan, axis=0) > (0.35, 0.25)).all()


def test_lasting_faults_are_found(data):
    precision, found, _, wrong = np.mean([lasting.score_set(data, s) for s in lasting.SETS], axis=0)
    assert (precision >= 0.78, found >= 0.6, wrong <= 0.007) == (True, True, True)


def test_every_check_reported_from_the_field_is_right(data):
    assert [name for name in lasting.REPORTS if not lasting.check_report(data, name)[1]] == []


def test_little_is_flagged_in_the_sets_as_they_are(data):
    shares = {
        name: checks.flagged_share(load_case(data, "forecast", name, "none"))
        for name in checks.SETS
    }
    assert np.mean([*shares.values()]) < 0.01
    # Solar has faults of its own, which the next test tells apart.
    assert {name for name, share in shares.items() if share >= 0.01} <= {"solar"}


def test_inverters_are_flagged_for_going_dark_by_day_and_for_little_else(data):
    power = load_case(data, "forecast", "solar", "none").given
    is_flagged = latc_core.check(power, season=96, method="linear").scores > 1
    is_day = np.nan_to_num(power).max(axis=0) > 0.1 * np.nanmax(power)
    is_outage = (power == 0) & is_day
    assert is_outage[is_flagged].mean() > 0.8
    assert is_flagged[~is_outage & ~np.isnan(power)].mean() < 0.003


def test_the_beijing_year_is_filled_as_well_as_by_deep_models(data):
    assert accuracy.aqi36_mae(data) < 9.4


@pytest.mark.parametrize(
    ("name", "limit"), [("epf_de", 0.66), ("vic_elec", 139), ("tharandt", 2.15)]
)
def test_covariates_pay_on_real_data(data, name, limit):
    assert covariates.score_set(data, name).error < limit
