"""Whether a Redis can be used, and how it could lose what it has acknowledged."""

from contextlib import suppress
from typing import Any

from redis.exceptions import ResponseError

from latc_core._engine import Notice
from worker.store.errors import UnsupportedRedisError

_CLUSTER = "it is a cluster, but LATC needs one primary; for fail-over, use Sentinel"
_SENTINEL = "it is a Sentinel; write its URL as redis+sentinel://HOST:PORT/NAME"


def require_supported(redis: Any) -> None:
    _supported_info(redis)


def hazards(redis: Any, n_confirming: int) -> list[Notice]:
    """Return a warning for each way to lose data. `n_confirming` replicas confirm each write."""
    facts = _supported_info(redis)
    with suppress(ResponseError):  # Managed servers forbid it.
        facts = redis.config_get("appendfsync") | facts
    found = {}
    if not {"aof_enabled", "maxmemory_policy", "maxmemory"} <= facts.keys():
        found["redis_unchecked"] = (
            "Redis does not tell its settings through INFO, so no room can be set aside in it. "
            "See that it has appendonly yes and maxmemory-policy noeviction."
        )
    if facts.get("aof_enabled") == 0:
        found["redis_not_durable"] = (
            "Redis has appendonly no, so a crash loses jobs and readings. Set it to yes."
        )
    elif (fsync := facts.get("appendfsync", "always")) != "always":
        found["redis_not_durable"] = (
            f"Redis has appendfsync {fsync}, so a power cut loses the latest jobs and readings. "
            "Set it to always."
        )
    if (policy := facts.get("maxmemory_policy", "noeviction")) != "noeviction":
        found["redis_evicts"] = (
            f"Redis has maxmemory-policy {policy}, so it drops data when it is full. "
            "Set it to noeviction."
        )
    if (n_replicas := facts.get("connected_slaves", 0)) > n_confirming:
        found["replicas_unconfirmed"] = (
            f"{n_confirming} of {n_replicas} replicas must confirm a write, so a fail-over can "
            f"lose the latest jobs and readings. Set LATC_MIN_REPLICAS to {n_replicas}."
        )
    return [Notice(code, message) for code, message in found.items()]


def _supported_info(redis: Any) -> dict[str, Any]:
    try:
        info = dict(redis.info())
    except ResponseError:
        info = {}
        with suppress(ResponseError):  # Only a cluster answers this.
            info["cluster_enabled"] = bool(redis.execute_command("CLUSTER INFO"))
    if info.get("cluster_enabled"):
        raise UnsupportedRedisError(_CLUSTER)
    if "sentinel_masters" in info:
        raise UnsupportedRedisError(_SENTINEL)
    return info
