import numpy as np
import pytest

from latc_core import InputError
from latc_core._engine import SeriesTable
from tests.support import dataset, waves


def test_facts_stay_with_their_series_when_rows_are_taken():
    data = dataset(waves(n_series=4), {"kinds": {1: "counter", 3: "angle"}, "min_value": 0})
    taken = data.take([3, 0, 1]).take([0, 2])
    assert [(one.name, one.kind) for one in taken.series.rows] == [("3", "angle"), ("1", "counter")]
    np.testing.assert_array_equal(taken.values, data.values[[3, 1]])
    np.testing.assert_array_equal(taken.series.bounds, [[[0], [0]], [[np.inf], [np.inf]]])


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"kinds": {2: "count"}}, "names row 2, but the last is 1"),
        ({"kinds": {0: "meter"}}, "choose from gauge"),
        ({"kinds": ["count"]}, "must map rows' numbers"),
        ({"min_value": 2, "max_value": 1}, "above max_value"),
    ],
)
def test_a_wrong_fact_is_named(facts, message):
    with pytest.raises(InputError, match=message):
        SeriesTable.of(["a", "b"], facts)
