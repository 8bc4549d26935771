"""The machine that the processes run on."""

import ctypes
import math
import os
import resource
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_REUSED_BLOCK_BYTES, _REUSED_BYTES, _HOARDED_BYTES = 4 << 20, 16 << 20, 256 << 20


def host_id() -> str:
    """Name the kernel rather than the container, since containers share their host's cores."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()


def n_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def cpu_quota(cgroup: Path = Path("/sys/fs/cgroup")) -> float:
    """Return the container's CPU limit in cores, from cgroup v2 or v1."""
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
            if quota > 0:
                return quota / period
    return math.inf


def memory_limit(
    cgroup: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")
) -> int:
    """Return the bytes that a process here may use: the least of every limit on it."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    groups = [Path("/")]
    with suppress(OSError):
        groups += [Path(line.split(":", 2)[2]) for line in own.read_text().splitlines()]
    # A group is also held to its parents' limits. In a container the root is the container's own.
    for group in {str(path).lstrip("/") for last in groups for path in (last, *last.parents)}:
        for file in (
            cgroup / group / "memory.max",
            cgroup / "memory" / group / "memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):
                limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)


def threads_each(n_workers: int, share_quota: bool) -> int:
    """Divide the cores among a host's workers. In one container they also share its quota."""
    quota = cpu_quota() / (n_workers if share_quota else 1)
    return max(1, int(min(n_cores() / n_workers, quota)))


def die_with_parent(signal_number: int) -> None:
    """Have Linux signal this process when its parent ends, even by SIGKILL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal_number))


def reuse_memory(n_bytes: int = _REUSED_BYTES) -> None:
    """Have glibc keep so much of what is freed, rather than fault it in again each time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _REUSED_BLOCK_BYTES)
        mallopt(_M_TRIM_THRESHOLD, n_bytes)


@contextmanager
def hoarding_memory() -> Iterator[None]:
    """Keep far more for reuse, and give it back at the end."""
    reuse_memory(_HOARDED_BYTES)
    try:
        yield
    finally:
        reuse_memory()
        release_memory()


def release_memory() -> None:
    """Have glibc give back what is free, wherever in its heaps that lies."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
