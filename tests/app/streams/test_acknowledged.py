"""Random writes, option changes, losses, backups and restores, beside a plain dictionary."""

import copy
import random
from dataclasses import dataclass, field

import pytest

from app import cli
from benchmarks.service import Service
from tests.app.streams.support import HOUR, START, Feed, checked, label
from tests.app.tables.samples import flux, lines
from worker.store import Store, Streams, stream_id

pytestmark = pytest.mark.slow

DAY = 24 * HOUR
STEP_SECONDS = {"1min": 60, "1h": HOUR, "6h": 6 * HOUR, "1D": DAY}
RETENTION_SECONDS = {"20D": 20 * DAY, "200D": 200 * DAY}
OPTIONS = {
    "freq": [None, *STEP_SECONDS],
    "retention": [None, 300, 5000, *RETENTION_SECONDS],
    "timezone": [None, "Asia/Kolkata"],
    "on_change": [None, True],
    "duplicates": [None, "last"],
    "horizon": [2, 5],
}


@dataclass
class Model:
    """`readings` must be there. `expired` has the values that older ones may have, if they are."""

    options: dict = field(default_factory=dict)
    readings: dict = field(default_factory=dict)
    expired: dict = field(default_factory=dict)
    newest: int | None = None
    kept_seconds: int = 35 * DAY
    birth: object = field(default_factory=random.random)

    def configure(self, options):
        options = {name: value for name, value in options.items() if value is not None}
        retention, step = options.get("retention"), STEP_SECONDS.get(options.get("freq"), 60)
        steps = retention if isinstance(retention, int) else max(100_000, 35 * DAY // step)
        seconds = RETENTION_SECONDS.get(retention, steps * step)
        # Only a new retention may shorten it, once a step is known.
        has_step = self.newest is not None and "freq" in self.options
        is_held = has_step and retention == self.options.get("retention")
        self.options, self.kept_seconds = options, max(seconds, self.kept_seconds * is_held)
        self.age()

    def write(self, readings):
        self.readings |= readings
        self.newest = max([hour for _, hour in readings] + [self.newest or 0])
        self.age()

    def age(self):
        # Retention counts whole steps, and the longest is a day.
        oldest = (self.newest or 0) - (self.kept_seconds - DAY) / HOUR
        for key in [key for key in self.readings if key[1] <= oldest]:
            self.expired.setdefault(key, set()).add(self.readings.pop(key))

    def merge(self, saved, overwrites):
        is_remade = saved.birth != self.birth
        options = saved.options | self.options if is_remade else self.options
        self.birth = saved.birth
        if is_remade or overwrites:
            self.kept_seconds = 0
            self.configure(saved.options if overwrites else options)
        for key, values in saved.expired.items():
            self.expired.setdefault(key, set()).update(values)
            if overwrites and key in self.readings:
                self.expired[key].add(self.readings.pop(key))
        for key, value in saved.readings.items():
            if overwrites or not (key in self.readings or key in self.expired):
                self.readings[key] = value
            elif key not in self.readings:
                self.expired[key].add(value)
        if saved.newest is not None:
            self.newest = max(self.newest or 0, saved.newest)
        self.age()


def body_of(readings, chance):
    at = int(START.timestamp())
    items = [(name.removeprefix("m."), hour, value) for (name, hour), value in readings.items()]
    chance.shuffle(items)
    match chance.choice(["line protocol", "flux", "table"]):
        case "line protocol":
            return lines(*(f"m {name}={v} {(at + HOUR * hour) * 10**9}" for name, hour, v in items))
        case "flux":
            return flux(("m", name, {}, label(hour), value) for name, hour, value in items)
    rows = (f"{label(hour).isoformat()},m.{name},{value}" for name, hour, value in items)
    return lines("time,sensor,value", *rows)


def stored_readings(streams, name):
    if (stream := streams.get(stream_id("public", name))) is None:
        return {}
    series = streams.series(stream) + streams.series(stream, are_retired=True)
    names, found = {one.number: one.name for one in series}, streams.leaves(stream).between()
    hours = (found.times // 10**6 - int(START.timestamp())) // HOUR
    keys = zip(map(names.get, found.series.tolist()), hours.tolist(), strict=True)
    return dict(zip(keys, found.values.tolist(), strict=True))


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """A service of its own, since a restore brings back every stream."""
    with Service(tmp_path_factory.mktemp("idle"), threads=1) as service:
        yield service


@pytest.mark.parametrize("seed", range(5))
def test_a_stream_has_what_was_acknowledged(idle, tmp_path, seed):
    chance, feed = random.Random(seed), Feed(idle)
    streams, model, backups, clock = Streams(Store(idle.redis()), 0, ()), None, [], 2000
    folder = ["--data-dir", str(idle.settings["data_dir"])]
    for turn in range(60):
        weights = {"write": 8, "configure": 6, "back up": 2, "restore": 3, "lose": 0.5}
        (action,) = chance.choices(list(weights), list(weights.values()))
        if action == "write":
            clock += chance.choice([0, 5, 100, 700])
            first, stride = clock - chance.choice([0, 0, 30, 1500]), chance.choice([1, 1, 24])
            hours = range(first, first + stride * chance.choice([1, 4, 60]), stride)
            names = chance.sample(["m.a", "m.b", "m.c", f"m.pod{turn}"], chance.randint(1, 3))
            sent = {(name, hour): chance.randrange(10**6) / 8 for name in names for hour in hours}
            if model and model.readings:
                sent |= dict.fromkeys(chance.choices(sorted(model.readings), k=20), -turn)
            reply = feed.post(body_of(sent, chance))
            assert reply.status_code == 204 or "older than the stream keeps" in reply.text
            is_told = reply.status_code != 204 or "expired" in reply.headers.get(
                "LATC-Warnings", ""
            )
            assert is_told or sent.items() <= stored_readings(streams, feed.name).items()
            (model := model or Model()).write(sent)
        elif action == "configure":
            changed = chance.choice([["freq"], chance.sample([*OPTIONS], 2)])
            change = {name: chance.choice(OPTIONS[name]) for name in changed}
            feed.put(**change, method="linear")
            (model := model or Model()).configure(model.options | change)
        elif action == "back up" and model:
            backups.append((str(tmp_path / str(turn)), copy.deepcopy(model)))
            assert not cli.main(["backup", backups[-1][0], *folder], work=None)
        elif action == "restore" and backups:
            (file, saved), overwrites = chance.choice(backups), chance.random() < 0.5
            assert not cli.main(
                ["restore", file, *folder, *["--overwrite"] * overwrites], work=None
            )
            if model:
                model.merge(saved, overwrites)
            model = model or copy.deepcopy(saved)
        elif action == "lose" and model:
            checked(feed.call("DELETE"))
            model = None
        stored, expected = stored_readings(streams, feed.name), model or Model()
        assert {key: stored.get(key) for key in expected.readings} == expected.readings, action
        others = stored.keys() - expected.readings.keys()
        assert all(stored[key] in expected.expired.get(key, ()) for key in others), action
        if model:
            assert feed.status()["options"].items() >= model.options.items()
    feed.call("DELETE")
