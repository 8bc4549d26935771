"""Whatever option an error or a warning recommends, setting it works."""

import ast
import json
import re
from dataclasses import dataclass, field

import numpy as np
import pytest

from app.errors import RequestError
from app.options import InspectOptions, Params
from app.streams import narrowed
from app.streams.serving.live_model import not_ready
from tests.app.tables.samples import ARRAYS, lines, xls
from tests.support import ROOT, read, waves, with_gaps
from worker.store import Extent, Stream

NAN = np.nan
OPTION = "|".join([*InspectOptions.model_fields, *Params.model_fields, "either"])
ADVICE = re.compile(
    rf"(?i)\b(?:set|give|check|raise|lower|list \w+ in)\b[^.;]{{0,14}}?\b(?:{OPTION})\b"
)


@dataclass
class Case:
    """With `given`, the body draws a message that holds `advice`. `fix` then gives `values`."""

    advice: str
    body: str | bytes
    fix: dict
    values: list | None = None
    given: dict = field(default_factory=dict)
    stays: bool = False


def hours(*cells, day="2024-01-13", suffix=""):
    return lines("time,v", *(f"{day} {hour:02}:00{suffix},{cell}" for hour, cell in cells))


def days(names, *rows):
    dated = (f"2024-01-{13 + n},{','.join(map(str, row))}" for n, row in enumerate(rows))
    return lines(f"day,{','.join(map(str, names))}", *dated)


def request(values, **fields):
    return json.dumps({"values": np.asarray(values).tolist(), **fields})


AUTUMN = hours((1, 1), (2, 2), (2, 3), (3, 4), day="2024-10-27")
BERLIN = {"timezone": "Europe/Berlin"}
ROOMS = lines("time,room,c", *(f"2024-01-01 0{h}:00,{'ab'[h % 2]},{h}" for h in range(6)))
TWICE = lines("time,u,v", *(f"2024-01-01 {h // 2:02}:00,{h},{h}" for h in range(24)))
IRREGULAR = lines("t,v", *(f"2024-01-01 00:{m:02},{m}" for m in (0, 1, 3, 11, 20, 32)))
NOISE = np.random.default_rng(0).integers(0, 99, (3, 24))
TWO_TABLES = lines(
    hours((0, 1), (1, 2), (2, 3)), "", "site,day,peak", "a,2024-01-13,8", "a,2024-01-14,9"
)
SHORT_FUTURE = request(waves(48, 1), covariates={"sun": [1, 2] * 25}, horizon=6)
SILENT_END = request([1, 2, 3, NAN, NAN, NAN, 7, 8], horizon=1, method="linear")
METER = lines(
    "time,kwh,status",
    *(f"2024-01-01 0{h}:00,{c}" for h, c in enumerate(["1,", "2,estimated", ",no usage", "4,"])),
)

CASES = [
    Case(
        "give start and freq, or a number",
        "[1, 2]",
        {"start": "2024-01-01", "freq": "1h"},
        [[1, 2]],
        {"period": "1D"},
    ),
    # What the source says, or leaves unsaid.
    Case(
        "as a trace, which", hours((0, 1), (1, "T"), (2, 0)), {"missing_values": "T"}, [[1, NAN, 0]]
    ),
    Case("set source_estimates=redo", METER, {"source_estimates": "redo"}, [[1, NAN, NAN, 4]]),
    Case("Set empty=0", METER, {"empty": 0}, [[1, 2, 0, 4]]),
    Case(
        "set interval_end=true",
        hours((1, 1), (2, 2), (4, 3), day="2024-03-31"),
        {"interval_end": "true"},
        [[1, 2, 3]],
        BERLIN,
    ),
    # Finding the table.
    Case("Set header_row if it is names", "7,9\n1,2\n3,4", {"header_row": 1}, [[1, 3], [2, 4]]),
    Case(
        "set header_row if rows are steps",
        "a" + ",1" * 30 + "\nb" + ",2" * 30,
        {"header_row": 0},
        [[1, 2]] * 30,
    ),
    Case("Set header_row to 6", TWO_TABLES, {"header_row": 6}, [[8, 9]]),
    Case(
        "set separator or header_row",
        "a:b,c\n1,5:2,5\n3,5:4,5",
        {"separator": ":"},
        [[1.5, 3.5], [2.5, 4.5]],
    ),
    Case(
        "set separator or header_row",
        "t,a\n1,2,3\n2,4,5",
        {"header_row": 0},
        [[1, 2], [2, 4], [3, 5]],
    ),
    Case("set separator or header_row if", "a^b\n1^2\n3^4", {"separator": "^"}, [[1, 3], [2, 4]]),
    Case("or set value_column and", hours((0, "7QZ"), (1, "7QZ")), {"value_column": "v"}, [[7, 7]]),
    Case(
        "Set sheet for",
        xls(Short=[["v"], [1], [2]], Long=[["v"], [3], [5], [4]]),
        {"sheet": "Short"},
        [[1, 2]],
    ),
    Case(
        "Set sheet to 'daily'",
        json.dumps(
            {"hourly": ARRAYS, "daily": {"time": ["2024-03-12", "2024-03-13"], "v": [8, 9]}}
        ),
        {"sheet": "daily"},
        [[8, 9]],
    ),
    Case("set encoding", "čas\n1\n2".encode("cp1250"), {"encoding": "cp1250"}, [[1, 2]]),
    Case(
        "check encoding",
        "é\n1\n2".encode("cp1252"),
        {"encoding": "cp1252"},
        [[1, 2]],
        {"encoding": "utf-8"},
    ),
    # Roles.
    Case(
        "Set value_column to read one",
        days(["meter", "v"], [7, 1], [7, 2]),
        {"value_column": "meter,v"},
        [[7, 7], [1, 2]],
    ),
    Case(
        "Set series_column to it",
        ROOMS,
        {"series_column": "room"},
        [[0, 2, 4], [1, 3, 5]],
    ),
    Case("set value_column for a single", ROOMS, {"value_column": "c"}, [range(6)]),
    Case("or set duplicates if", TWICE, {"duplicates": "first"}, [range(0, 24, 2)] * 2),
    Case(
        "Set value_column to read columns as daily",
        days(["00:00", "06:00", "12:00", "18:00"], range(4), range(4, 8)),
        {"value_column": "06:00,18:00"},
        [[1, 5], [3, 7]],
    ),
    Case(
        "each day, set freq=60min", days(range(1, 25), *NOISE), {"freq": "60min"}, [NOISE.ravel()]
    ),
    Case(
        "set covariate_column",
        days("ab", [1, 2], [3, 4]),
        {"covariates": None, "covariate_column": "b"},
        [[1, 3]],
        {"covariates": '{"b": []}'},
    ),
    # Numbers.
    Case("set decimal to", "t;v\n1;1,234\n2;2,345", {"decimal": ","}, [[1.234, 2.345]]),
    Case("set decimal to", "t;v\n1;1.234\n2;2.345", {"decimal": ","}, [[1234, 2345]]),
    Case("set decimal, or", "t;v\n1;1,5\n2;2,5", {"decimal": ","}, [[1.5, 2.5]], {"decimal": "."}),
    Case(
        "list it in missing_values",
        "t,v\n1,1\n2,2\n3,<0.1",
        {"missing_values": "<0.1"},
        [[1, 2, NAN]],
    ),
    Case(
        "list it in missing_values",
        "t;v\n1;1,5\n2;2,5\n3;-9.90",
        {"missing_values": "-9.90"},
        [[1.5, 2.5, NAN]],
    ),
    Case(
        'missing_values, as ["1,2"]',
        "t;v\n1;1.5\n2;2.0\n3;1,2",
        {"missing_values": '["1,2"]'},
        [[1.5, 2, NAN]],
    ),
    *(
        Case(
            "empty it, or list it in missing_values",
            f"t,v\n1,1\n2,{cell}",
            {"missing_values": cell},
            [[1, NAN]],
        )
        for cell in ("inf", "-Infinity", "1e308", "1E999")
    ),
    Case(
        "Set missing_values=-999999 if",
        "t,v\n1,1\n2,-999999",
        {"missing_values": "-999999"},
        [[1, NAN]],
    ),
    Case(
        "Set missing_values=dew=999 if",
        "t,hPa,dew\n1,999,999.0\n2,1001,4",
        {"missing_values": "dew=999"},
        [[999, 1001], [NAN, 4]],
        {"series": "x,y"},
    ),
    Case(
        'Set missing_values=["dew, C=999"] if',
        't,hPa,"dew, C"\n1,999,999.0\n2,1001,4',
        {"missing_values": '["dew, C=999"]'},
        [[999, 1001], [NAN, 4]],
    ),
    # Times.
    Case(
        "Set time_column for another, such as 'To,Until'",
        lines(
            "From,At,To,Until,v",
            "2024-01-13,23:00,2024-01-14,00:00,1",
            "2024-01-14,23:00,2024-01-15,00:00,2",
        ),
        {"time_column": "To,Until"},
        [[1, 2]],
    ),
    Case("set time_column, or", "time,n,v\nearly,1,5\nlate,2,6", {"time_column": "n"}, [[5, 6]]),
    Case(
        "set start and freq if",
        "at,v\n08:00,5\n09:00,6",
        {"start": "2024-01-13 08:00", "freq": "1h"},
        [[5, 6]],
    ),
    Case("give start and freq", "[1, 2]", {"freq": "1h"}, [[1, 2]], {"start": "2024-01-13"}),
    Case("set day_first to", "d,v\n01/02/2024,1\n02/02/2024,2", {"day_first": "true"}, [[1, 2]]),
    Case(
        "Set day_first to be sure",
        "d,v\n01/02/2024 23:00,1\n02/02/2024 00:00,2\n02/02/2024 01:00,3",
        {"day_first": "true"},
        [[1, 2, 3]],
    ),
    Case(
        "check time_column and day_first",
        "d,v\n13/02/2024,1\n14/02/2024,2",
        {"day_first": "true"},
        [[1, 2]],
        {"day_first": "false"},
    ),
    Case(
        "set timezone if all",
        hours((0, 1), (1, 2), suffix=" CST"),
        {"timezone": "America/Chicago"},
        [[1, 2]],
    ),
    Case(
        "Set timezone to keep",
        "t,v\n2024-10-27T02:00+02:00,1\n2024-10-27T02:00+01:00,2",
        BERLIN,
        [[1, 2]],
    ),
    Case(
        "set timezone to a fixed zone",
        hours((1, 1), (2, 2), (3, 3), day="2024-03-31"),
        {"timezone": "Etc/GMT-1"},
        [[1, 2, 3]],
        BERLIN,
    ),
    Case(
        "set timezone if the clocks went back",
        lines("day,hour,v", *(f"2024-10-27,{n},{n}" for n in range(1, 26)), "2024-10-28,1,26"),
        BERLIN,
        [range(1, 27)],
    ),
    Case("or timezone if the clocks went back", AUTUMN, BERLIN, [[1, 2, 3, 4]]),
    Case("Set duplicates to choose", AUTUMN, {"duplicates": "last"}, [[1, 3, 4]], stays=True),
    Case(
        "set duplicates to mean",
        AUTUMN,
        {"duplicates": "mean"},
        [[1, 2.5, 4]],
        {"duplicates": "error"},
    ),
    Case("or set timezone if the clocks", AUTUMN, BERLIN, [[1, 2, 3, 4]], {"duplicates": "error"}),
    # The grid.
    Case("Set it to the step", IRREGULAR, {"freq": "10min"}, [[4 / 3, 11, 20, 32]]),
    Case(
        "set on_change=true",
        IRREGULAR,
        {"freq": "10min", "on_change": "true"},
        [[0, 3, 20, 20, 32]],
    ),
    Case(
        "on change, set on_change",
        hours((0, 1), (1, 2), (3, 3)),
        {"on_change": "true"},
        [[1, 2, 2, 3]],
    ),
    Case("set freq=B", "d,v\n2024-01-11,1\n2024-01-12,2\n2024-01-15,3", {"freq": "B"}, [[1, 2, 3]]),
    Case("set freq to 1D", days("v", [1], [2]), {"freq": "1D"}, [[1, 2]], {"freq": "B"}),
    Case(
        "Set freq for another",
        "t,v\n2024-01-01 00:00,1\n2024-01-01 00:10,2\n2024-01-01 00:21,3",
        {"freq": "1min"},
        [[1, *[NAN] * 9, 2, *[NAN] * 10, 3]],
    ),
    Case(
        "set a coarser freq",
        "t,v\n2014-01-01,1\n2016-01-01,2",
        {"freq": "YS"},
        [[1, NAN, 2]],
        {"freq": "1s"},
    ),
    # Solving.
    Case("Set max_gap", request([*[NAN] * 30, *range(12)], method="linear"), {"max_gap": 3}),
    Case("Set season if any", request(NOISE.ravel()[:20], method="seasonal-naive"), {"season": 4}),
    *(
        Case(
            "Raise either",
            request(with_gaps(waves()), season=24, method="latc-tnn"),
            fix,
            given={"max_iter": 2},
        )
        for fix in ({"max_iter": 500}, {"tol": 10})
    ),
    Case(
        "list them in past_covariates",
        request(waves(48, 1), covariates={"sun": [1, 2] * 24}, horizon=6),
        {"past_covariates": "sun"},
    ),
    Case("list it in past_covariates", SHORT_FUTURE, {"past_covariates": "sun"}),
    Case("lower horizon", SHORT_FUTURE, {"horizon": 2}),
    Case("raise history", SILENT_END, {"history": 6}, given={"history": 3, "windows": 2}),
    Case("lower windows", SILENT_END, {"windows": 1}, given={"history": 3, "windows": 2}),
]


def attempt(case, options):
    """Return every message, and the panel unless the body was refused."""
    kind = "forecast" if isinstance(case.body, str) and '"horizon"' in case.body else "impute"
    try:
        job = read(case.body, kind, **{name: v for name, v in options.items() if v is not None})
    except RequestError as error:
        return str(error), None
    solved = job.solve().warnings if case.values is None else []
    return " ".join(notice.message for notice in [*job.panel.warnings, *solved]), job.panel


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.advice)
def test_the_recommended_option_works(case):
    assert case.advice in attempt(case, case.given)[0]
    messages, panel = attempt(case, case.given | case.fix)
    assert panel, messages
    assert (case.advice in messages) == case.stays
    if case.values is not None:
        np.testing.assert_array_equal(panel.values, [list(row) for row in case.values])


def texts_in(path):
    """Return the module's strings and the fixed parts of its f-strings, without its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
    return [value for value in constants if isinstance(value, str)]


def test_every_message_that_recommends_an_option_has_a_case():
    sources = (path for package in ("app", "latc_core") for path in (ROOT / package).rglob("*.py"))
    advice = {text for path in sources for text in texts_in(path) if ADVICE.search(text)}
    drawn = " ".join(attempt(case, case.given)[0] for case in CASES)
    # These are followed in tests/app/streams.
    drawn += str(not_ready(stream := Stream("", "", "", 0, extent=Extent(n_readings=1))))
    for given in ({"horizon": 99}, {"unknown": 1}):
        with pytest.raises(RequestError) as refusal:
            narrowed(stream, given)
        drawn += str(refusal.value)
    assert len(advice) > 30
    assert sorted(text for text in advice if text not in drawn) == []
