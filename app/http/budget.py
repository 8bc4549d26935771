"""Limits on what the API holds and does at once, whatever the number of callers."""

import asyncio
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import TypeVar

_T = TypeVar("_T")


class Budget:
    """Bytes that requests hold in turn. One that needs more than all gets them alone."""

    def __init__(self, n_bytes: int) -> None:
        self._capacity = self._free = n_bytes
        self._waiting: deque[tuple[int, asyncio.Future[None]]] = deque()

    @asynccontextmanager
    async def hold(self, n_bytes: int) -> AsyncIterator[None]:
        n_bytes, granted = min(n_bytes, self._capacity), asyncio.get_running_loop().create_future()
        self._waiting.append((n_bytes, granted))
        try:
            self._grant()
            await granted
            yield
        finally:
            self._free += 0 if granted.cancelled() else n_bytes
            self._grant()

    def _grant(self) -> None:
        while self._waiting:
            n_bytes, granted = self._waiting[0]
            if not granted.cancelled():
                if n_bytes > self._free:
                    return
                self._free -= n_bytes
                granted.set_result(None)
            self._waiting.popleft()


class TwoBudgets:
    """Small holdings have a budget of their own, so that they never wait for a large one."""

    def __init__(self, small: int, all_small: int, all_large: int) -> None:
        self._small, self._budgets = small, (Budget(all_small), Budget(all_large))

    def hold(self, n_bytes: int) -> AbstractAsyncContextManager[None]:
        return self._budgets[n_bytes > self._small].hold(n_bytes)


class ThreadPool:
    """Threads for one sort of work. They are reused, since each thread keeps its own heap."""

    def __init__(self, n_threads: int, name: str) -> None:
        self._threads = ThreadPoolExecutor(n_threads, name)

    async def run(self, work: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)


class Readers:
    """Threads that read bodies. Where there are several owners, none can hold them all."""

    def __init__(self, n_threads: int, name: str, n_owners: int) -> None:
        self.pool, self._idle = ThreadPool(n_threads, name), asyncio.Semaphore(n_threads)
        most = n_threads - 1 if n_owners > 1 else n_threads
        self._shares: dict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(most))

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        async with self._shares[owner], self._idle:
            yield
