"""A real primary, its replica and a Sentinel on loopback, for the benchmarks and the tests."""

import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from redis import Redis, ResponseError

from benchmarks.service import SystemRedis, free_port, until

_NAME, _PASSWORD, _SENTINEL_PASSWORD = "latc", "hunter2secret", "watchword"
_FLAGS = (
    *("--appendonly", "yes", "--appendfsync", "always"),
    *("--masterauth", _PASSWORD, "--repl-diskless-sync-delay", "0"),
)


class SentinelGroup:
    """With `is_hurried`, the Sentinel polls its servers ten times as often as by default."""

    def __init__(self, folder: Path, is_hurried: bool = False) -> None:
        with ExitStack() as stack:
            self.servers = [
                stack.enter_context(SystemRedis(folder / name, *_FLAGS, password=_PASSWORD))
                for name in ("redis-a", "redis-b")
            ]
            self.servers[1].client.replicaof("127.0.0.1", self.servers[0].port)
            until(lambda: self.servers[0].client.info("replication")["connected_slaves"])
            port, config = free_port(), folder / "sentinel.conf"
            config.write_text(
                f"bind 127.0.0.1\nport {port}\ndir {folder}\nrequirepass {_SENTINEL_PASSWORD}\n"
                f"sentinel monitor {_NAME} 127.0.0.1 {self.servers[0].port} 1\n"
                f"sentinel auth-pass {_NAME} {_PASSWORD}\n"
                f"sentinel down-after-milliseconds {_NAME} 2000\n"
                f"sentinel failover-timeout {_NAME} 10000\n"
            )
            command = ["redis-server", str(config), "--sentinel"]
            self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            stack.enter_context(self.process)
            stack.callback(self.process.kill)
            self.sentinel = Redis("127.0.0.1", port, password=_SENTINEL_PASSWORD)
            until(self.sentinel.ping)
            if is_hurried:
                # PING-PERIOD stays. A replica is promoted only if its INFO, which comes once a
                # second, is younger than five of those.
                periods = ("INFO-PERIOD", 1000, "PUBLISH-PERIOD", 200)
                with suppress(ResponseError):  # Before Redis 7 they are fixed.
                    self.sentinel.execute_command("SENTINEL", "DEBUG", *periods)
            # The first address has no Sentinel, as when one is down.
            (deaf := stack.enter_context(socket.socket())).bind(("127.0.0.1", 0))
            hosts = f"127.0.0.1:{deaf.getsockname()[1]},127.0.0.1:{port}"
            self.url = (
                f"redis+sentinel://:{_PASSWORD}@{hosts}/{_NAME}/0"
                f"?sentinel_password={_SENTINEL_PASSWORD}"
            )
            self.wait_until_whole()
            self._stack = stack.pop_all()

    @property
    def primary(self) -> SystemRedis:
        port = self.sentinel.sentinel_master(_NAME)["port"]
        return next(server for server in self.servers if server.port == port)

    @property
    def replica(self) -> SystemRedis:
        return next(server for server in self.servers if server is not self.primary)

    def wait_until_whole(self) -> None:
        """Wait until the replica follows the primary, and the Sentinel knows it."""

        def is_whole() -> bool:
            seen = self.sentinel.sentinel_slaves(_NAME)
            is_known = any(
                one["flags"] == "slave" and one.get("master-link-status") == "ok" for one in seen
            )
            return is_known and self.replica.client.info().get("master_link_status") == "up"

        until(is_whole)

    def fail_over(self, is_planned: bool) -> None:
        """Ask the Sentinel for one, or kill the primary and start it again once it is replaced."""
        old = self.primary

        def has_moved() -> bool:
            state = self.sentinel.sentinel_master(_NAME)
            # On a busy machine the Sentinel may give one up.
            if is_planned and state["port"] == old.port and state["flags"] == "master":
                self.sentinel.execute_command("SENTINEL", "FAILOVER", _NAME)
            return bool(state["port"] != old.port)

        if not is_planned:
            old.kill()
        until(has_moved)
        if not is_planned:
            old.start()
        self.wait_until_whole()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._stack.close()
