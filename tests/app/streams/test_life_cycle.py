"""The streams' door, used in this process."""

import pytest

from app.owners import PUBLIC
from app.settings import Settings
from app.streams import Address, StreamService
from app.streams.fitting import steps
from app.tables.batches import read_batch
from benchmarks.service import Service, SystemRedis
from tests.app.streams.support import Feed, label
from tests.support import require_tool
from worker.store import Store

ADDRESS = Address(PUBLIC, "tank")


@pytest.fixture(scope="module")
def redis_url(tmp_path_factory):
    """A fitted stream's store, with no API on it whose scheduler could act first."""
    require_tool("redis-server")
    folder = tmp_path_factory.mktemp("life-cycle")
    with SystemRedis(folder / "redis") as redis:
        with Service(folder, redis_url=redis.url, threads=1) as service:
            feed = Feed(service, ADDRESS.name)
            feed.put(method="linear", horizon=1)
            feed.send([range(100)])
            feed.settled()
        yield redis.url


@pytest.fixture
def store(redis_url):
    return Store.open(redis_url)


@pytest.fixture
def streams(store):
    return StreamService(store, Settings(), [PUBLIC])


def send_next(streams):
    stream = streams.find(ADDRESS)
    step = stream.extent.n_readings
    body = f"time,0\n{label(step).isoformat()},{step}\n".encode()
    streams.append(ADDRESS, stream, read_batch(body, {}, {}, [], 0, Settings()))
    return streams.find(ADDRESS), step


def test_reading_a_stream_writes_nothing(store, streams):
    stream, step = send_next(streams)

    def contents():
        return {key: store.redis.dump(key) for key in store.redis.keys("latc:stream:*")}

    before = contents()
    assert streams.forecast(stream, {}).result.values.tolist() == [[step]]
    assert streams.describe(stream).n_readings == step + 1
    assert b"latc_stream_forecast{" in b"".join(streams.metrics(stream, []))
    assert contents() == before


@pytest.mark.parametrize(
    ("has_backlog", "alerts", "n_heard"), [(False, None, 3), (True, {}, 3), (True, None, 0)]
)
def test_a_write_completes_the_step_before_unless_that_can_be_spared(
    streams, monkeypatch, has_backlog, alerts, n_heard
):
    heard = []

    def listen(event):
        heard.append(event.live.forecast().values.item())
        return lambda transaction: event.step + 1

    monkeypatch.setattr(steps, "LISTENERS", (*steps.LISTENERS, listen))
    streams.configure(ADDRESS, {"alerts": alerts})
    streams.scheduler.has_backlog = has_backlog
    stream, first = send_next(streams)
    streams.forecast(stream, {})
    for _ in range(3):
        send_next(streams)
    assert heard == list(range(first, first + n_heard))
