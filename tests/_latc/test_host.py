import math

import pytest

from _latc import host


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000"}, 2.5),
        ({"cpu.max": "max 100000"}, math.inf),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ({}, math.inf),
    ],
)
def test_a_containers_cpu_limit_is_read(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    assert host.cpu_quota(tmp_path) == cores


@pytest.mark.parametrize(
    ("quota", "workers", "share_quota", "threads"),
    [
        (math.inf, 4, False, 4),
        (math.inf, 32, False, 1),
        (2, 4, False, 2),
        (4, 2, True, 2),
        (0.5, 1, True, 1),
    ],
)
def test_cores_are_divided_among_workers(monkeypatch, quota, workers, share_quota, threads):
    monkeypatch.setattr(host, "n_cores", lambda: 16)
    monkeypatch.setattr(host, "cpu_quota", lambda: quota)
    assert host.threads_each(workers, share_quota) == threads


@pytest.mark.parametrize(
    ("files", "own"),
    [
        ({"memory.max": "5000"}, "0::/"),
        ({"a/b/memory.max": "max", "a/memory.max": "5000"}, "0::/a/b"),
        ({"memory/a/memory.limit_in_bytes": "5000"}, "4:memory:/a\n0::/"),
    ],
)
def test_the_memory_limit_is_the_least_of_the_groups(tmp_path, files, own):
    assert host.memory_limit(tmp_path, tmp_path / "own") > 5000
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert host.memory_limit(tmp_path, tmp_path / "own") == 5000
