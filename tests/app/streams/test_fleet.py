"""More streams than an API can keep awake, and several APIs that share them."""

import re
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.owners import PUBLIC
from app.settings import Settings
from app.streams.fitting import Scheduler
from app.streams.serving import ModelCache, cache
from app.streams.state.compressed import Compressed
from benchmarks.service import Service, until
from tests.app.streams.support import Feed
from tests.support import sensors, with_gaps
from worker.store import Store, Streams, stream_id, tenders

IDS = [stream_id(PUBLIC, str(number)) for number in range(300)]


def gauge(service, name):
    return float(re.search(f"^{name} (.*)$", service.http.get("/metrics").text, re.M)[1])


def test_each_stream_has_one_tender_and_only_a_leavers_share_moves(system_redis):
    def shares(group):
        for tender in (*group, *group):
            tender.renew()
        return [set(filter(tender.has, IDS)) for tender in group]

    group = [tenders.Tender(system_redis.client) for _ in range(3)]
    before = shares(group)
    assert sorted(one for share in before for one in share) == sorted(IDS)
    assert min(map(len, before)) > 50
    group.pop().leave()
    after = shares(group)
    assert after[0] | after[1] == set(IDS)
    assert all(old <= new for old, new in zip(before, after, strict=False))


def test_streams_are_left_to_the_newest_release(system_redis, monkeypatch):
    old = tenders.Tender(system_redis.client)
    monkeypatch.setattr(tenders, "FORMAT", tenders.FORMAT + 1)
    new = tenders.Tender(system_redis.client)
    for tender in (old, new, old):
        tender.renew()
    assert all(map(new.has, IDS))
    assert not any(map(old.has, IDS))


@pytest.mark.slow
def test_a_dead_apis_streams_lag_and_then_move(folders, system_redis):
    values = sensors(2, 60)
    with (
        Service(folders[0], redis_url=system_redis.url, stream_cache_bytes=0) as survivor,
        Service(folders[1], redis_url=system_redis.url, workers=0) as doomed,
    ):
        until(lambda: gauge(survivor, "latc_apis") == 2)
        feeds = [Feed(survivor) for _ in range(12)]
        for feed in feeds:
            feed.put(method="linear", alerts={})
            feed.send(values[:, :58])
        for feed in feeds:
            feed.settled()
        (api,) = doomed.processes("api")
        api.send_signal(signal.SIGSTOP)
        try:
            for feed in feeds:
                feed.send(values[:, 58:59], 58)
            until(lambda: gauge(survivor, "latc_streams_lag_seconds") > 0.5)
            for feed in feeds:
                feed.step(values[:, 59], 59)
            assert gauge(survivor, "latc_apis") == 1
            until(lambda: gauge(survivor, "latc_streams_lag_seconds") == 0)
        finally:
            api.kill()


def test_a_live_model_that_has_rested_is_small_and_forecasts_as_a_new_one(service):
    values, feed = with_gaps(sensors(4, 1300), 0.05).round(1), Feed(service)
    values[1, 1210] = 1e4
    feed.put(horizon=6, clean=True, refit_every=1000)
    feed.send(values[:, :1200])
    feed.settled()
    streams, own_id = Streams(Store(service.redis()), 1, ()), stream_id(PUBLIC, feed.name)

    def seen_by(models):
        with models.open(own_id) as live:
            return live.forecast().values, live.window.values.copy(), live.flag_codes, live

    n_awake_bytes = seen_by(ModelCache(streams, Settings()))[-1].n_bytes
    crowded = ModelCache(streams, Settings(stream_cache_bytes=n_awake_bytes // 4))
    first_window = seen_by(crowded)[-1].window
    late = values[:, 300:302] + 1
    for readings, first in (
        (values[:, 1200:1220], 1200),
        (values[:, 1220:1221], 1220),
        (late, 300),
    ):
        feed.send(readings, first)
        forecast, sent, codes, live = seen_by(crowded)
        assert live.window is first_window
        expected = seen_by(ModelCache(streams, Settings()))
        assert_allclose(forecast, expected[0], rtol=1e-4)
        assert_array_equal(sent, expected[1])
        assert_array_equal(codes, expected[2])
        assert codes[1, 1210]
    assert_array_equal(sent[:, 300:302], np.where(np.isnan(late), values[:, 300:302], late))


def test_in_a_crowded_cache_unused_models_rest_and_other_apis_are_dropped(service, monkeypatch):
    feeds = [Feed(service) for _ in range(2)]
    for feed in feeds:
        feed.send(sensors(2, 600))
        feed.settled()
    streams = Streams(Store(service.redis()), 1, ())
    ids = [stream_id(PUBLIC, feed.name) for feed in feeds]
    with ModelCache(streams, Settings()).open(ids[0]) as live:
        crowded = ModelCache(streams, Settings(stream_cache_bytes=3 * live.n_bytes // 2))

    def window_of(own_id):
        with crowded.open(own_id) as live:
            return live.window

    def is_awake(own_id):
        crowded.tidy()
        with crowded.open_if_held(own_id) as live:
            return live is not None

    windows = list(map(window_of, ids))
    assert list(map(is_awake, ids)) == [False, True]
    monkeypatch.setattr(cache, "_AWAKE_SECONDS", 0)
    monkeypatch.setattr(cache, "_FOREIGN_SECONDS", 0)
    monkeypatch.setattr(streams.tender, "has", ids[0].__eq__)
    assert list(map(is_awake, ids)) == [False, False]
    assert [window_of(one) in windows for one in ids] == [True, False]


def test_a_compressed_matrix_comes_back_exactly_whether_its_rows_shrink_or_not():
    matrix = np.random.default_rng(0).normal(size=(6, 30_000))
    matrix[:2], matrix[2:4, ::2] = 0, np.nan
    compressed, out = Compressed(matrix), np.empty((6, 20_000))
    compressed.copy_to(out[:, 1:])
    assert_array_equal(out[:, 1:], matrix[:, :19_999])
    assert matrix.nbytes / 3 < compressed.n_bytes < 2 * matrix.nbytes / 3


@pytest.mark.parametrize(("decimals", "n_bytes_each"), [(1, 1), (2, 2)])
def test_readings_of_few_digits_rest_as_codes_and_keep_every_bit(decimals, n_bytes_each):
    matrix = np.random.default_rng(0).normal(size=(100, 500)).round(decimals)
    matrix[0, :3] = -0.0, 0.0, np.nan
    compressed, out = Compressed(matrix), np.empty_like(matrix)
    compressed.copy_to(out)
    assert out.tobytes() == matrix.tobytes()
    assert compressed.n_bytes == n_bytes_each * matrix.size + np.unique(matrix.view(int)).nbytes


@pytest.mark.parametrize(
    ("reason", "lag", "behind_for", "starts"),
    [
        ("schedule", 0, 0, True),
        ("schedule", 5, 0, False),
        ("schedule", 5, 999, True),
        ("drift", 5, 0, True),
    ],
)
def test_only_a_routine_fit_gives_way_to_overdue_steps_and_not_for_ever(
    system_redis, monkeypatch, reason, lag, behind_for, starts
):
    streams = Streams(Store(system_redis.client), 1, ())
    monkeypatch.setattr(streams, "lag", lambda: lag)
    tending = Scheduler(streams, ModelCache(streams, Settings()), Settings())
    tending._caught_up_at -= behind_for
    assert tending._gives_way(reason) != starts


@pytest.mark.parametrize(("n_due", "has_backlog"), [(5, False), (100, True)])
def test_a_backlog_is_a_whole_turn_of_due_streams(system_redis, monkeypatch, n_due, has_backlog):
    streams = Streams(Store(system_redis.client), 1, ())
    monkeypatch.setattr(streams, "due", lambda: IDS[:n_due])
    tending = Scheduler(streams, ModelCache(streams, Settings()), Settings())
    monkeypatch.setattr(tending, "_tend_in_turn", lambda _: tending._stopped.set())
    tending._run()
    assert tending.has_backlog == has_backlog
