import numpy as np
import pytest

import latc_core
from tests.latc_core.checking import scenes
from tests.support import codes, sensors


def mark(first, last, verdict, series=0, **more):
    return {"series": series, "from": first, "to": last, "verdict": verdict} | more


def check(values, *marks, **options):
    return latc_core.check(values, **{"season": 24, "method": "linear", "marks": marks} | options)


def spans(result):
    return [event[:4] for event in result.events.tolist()]


def test_good_readings_are_never_flagged():
    sent = sensors(3, 504)
    sent[0, 100:110], sent[0, 200], sent[0, 300], sent[1, 300] = 0, -9999, 1e4, 1e4
    result = check(sent, mark(0, 503, "good"), max_value=5000, sensitivity=2)
    assert {event[0] for event in spans(result)} == {1}
    np.testing.assert_array_equal(result.values[0], sent[0])
    assert result.scores[0].max() == 0


def test_bad_readings_are_flagged_and_repaired_or_replaced():
    truth = sensors(3, 504)
    sent = truth.copy()
    sent[1, 52] = np.nan
    result = check(sent, mark(20, 21, "bad"), mark(50, 54, "bad", 1, value=7.5), level=90)
    assert spans(result) == [(0, 20, 21, "marked"), (1, 50, 54, "marked")]
    np.testing.assert_array_equal(result.filled, result.scores > 1)
    np.testing.assert_allclose(result.values[0, 20:22], truth[0, 20:22], rtol=0.05)
    for matrix in (result.values, *result.intervals[90]):
        np.testing.assert_array_equal(matrix[1, 50:55], [7.5, 7.5, np.nan, 7.5, 7.5])


def test_marks_hold_without_clean_and_nothing_else_is_flagged():
    marks = [mark(1, 1, "bad"), mark(4, 5, "bad", value=0)]
    result = latc_core.impute([1, 50, 3, 1e6, 9, None, 9], method="linear", marks=marks)
    assert result.values.tolist() == [1, 2, 3, 1e6, 0, 0, 9]
    assert result.flags.tolist() == [None, "marked", None, None, "marked", None, None]
    assert result.filled.tolist() == [False, True, False, False, True, True, False]
    ahead = latc_core.forecast([1, 2, 99], horizon=1, method="linear", marks=[mark(2, 2, "bad")])
    assert ahead.values.tolist() == [[2]]


def test_the_later_of_two_marks_holds():
    result = check(sensors(1, 504), mark(10, 19, "bad"), mark(13, 15, "good"))
    assert spans(result) == [(0, 10, 12, "marked"), (0, 16, 19, "marked")]


@pytest.mark.parametrize("clean", [False, True])
def test_an_unusual_stretch_is_kept_but_not_learnt_from(clean):
    truth = scenes.workshops(0, n_days=29)
    sent = truth[:, :672].copy()
    sent[0, 600:], sent[0, 640:643] = 0, np.nan
    options = {"season": 24, "clean": clean, "marks": [mark(600, 671, "unusual")]}
    ahead = latc_core.forecast(sent, horizon=24, **options)
    np.testing.assert_allclose(ahead.values, truth[:, 672:], rtol=0.25)
    filled = latc_core.impute(sent, max_gap=5, level=90, **options)
    np.testing.assert_array_equal(filled.values, np.nan_to_num(sent))
    np.testing.assert_array_equal(filled.filled, np.isnan(sent))
    assert filled.intervals[90].lower.min() == 0
    assert (spans(filled), codes(filled)) == ([], [])


def test_a_counter_goes_on_from_an_unusual_stretch_at_its_ordinary_rate():
    used = scenes.workshops(0, n_days=29)[0]
    used[600:672] = 0
    meter, marks = np.cumsum(used), [mark(600, 671, "unusual")]
    ahead = latc_core.forecast(meter[:672], horizon=24, season=24, marks=marks).values[0]
    assert ahead[-1] - meter[671] == pytest.approx(used[672:].sum(), rel=0.15)


def test_a_good_mark_splits_a_drift_and_the_rest_is_still_undone():
    truth = scenes.thermometers(0)
    sent = truth.copy()
    sent[2, 600:900] += np.linspace(0, 6, 300)
    result = check(sent, mark(750, 759, "good", 2), season=48)
    assert [(e.reason, e.last_step) for e in result.lasting] == [("drift", 749), ("drift", 899)]
    np.testing.assert_array_equal(result.values[2, 750:760], sent[2, 750:760])
    assert np.abs(result.values - truth)[result.filled].max() < 0.6


def test_rolling_windows_neither_learn_from_bad_marks_nor_are_scored_on_them():
    sent, marks = np.ones(40), [mark(33, 33, "bad")]
    sent[33] = 500
    result = latc_core.forecast(sent, horizon=2, windows=5, method="linear", marks=marks)
    assert result.rolling.metrics["mae"] == 0


@pytest.mark.parametrize(
    ("start", "end", "steps"),
    [
        ("2024-01-02T03:00", "2024-01-02T05:00", [(27, 29)]),
        ("2024-01-02", "2024-01-02", [(24, 47)]),
        ("2024-01-02T03:25", "2024-01-02T03:25", [(27, 27)]),
        ("2023-06-01", "2024-01-01T01:00", [(0, 1)]),
        ("2023-06-01", "2023-06-02", []),
        ("2025-06-01", "2025-06-02", []),
    ],
)
def test_ends_may_be_times(start, end, steps):
    result = check(sensors(1, 72), mark(start, end, "bad"), start="2024-01-01", freq="1h")
    assert [event[1:3] for event in spans(result)] == steps


@pytest.mark.parametrize("verdict", ["bad", "unusual"])
@pytest.mark.parametrize("task", [latc_core.check, latc_core.impute])
def test_every_reading_may_be_marked(task, verdict):
    result = task([1.0, 2, 3], marks=[mark(0, 2, verdict)])
    np.testing.assert_array_equal(result.values, [1, 2, 3] if verdict == "unusual" else np.nan)


@pytest.mark.parametrize(
    ("marks", "field"),
    [
        (mark(0, 1, "bad"), "marks"),
        ([{"series": 0, "from": 0, "verdict": "bad"}], "marks.0.to"),
        ([mark(0, 1, "bad", by="me")], "marks.0.by"),
        ([mark(0, 1, "fine")], "marks.0.verdict"),
        ([mark(0, 1, "bad", series=1)], "marks.0.series"),
        ([mark(2, 1, "bad")], "marks.0.from"),
        ([mark(3, 9, "bad")], "marks.0.from"),
        ([mark(-1, 1, "bad")], "marks.0.from"),
        ([mark(0, 1, "good", value=1)], "marks.0.value"),
        ([mark(0, 1, "bad", value=np.inf)], "marks.0.value"),
        ([mark("2024-01-01", "2024-01-02", "bad")], "marks.0.from"),
        ([mark(0, "2024-01-02", "bad")], "marks.0.to"),
    ],
)
def test_a_wrong_mark_is_named(marks, field):
    with pytest.raises(latc_core.InputError) as raised:
        latc_core.impute([1, 2, 3], marks=marks)
    assert raised.value.field == field
