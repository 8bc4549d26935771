"""Every setting, with its default. Each is a flag and an LATC_* environment variable."""

import base64
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields
from typing import Any

from app.errors import SettingError

_REDIS_SCHEMES = ("redis://", "rediss://", "unix://", "redis+sentinel://", "rediss+sentinel://")
# Kubernetes and Docker's links set LATC_PORT to this for any service that is named "latc".
_SERVICE_LINK = re.compile("(tcp|udp|sctp)://")
_PLACE = re.compile(r"([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?")
_SHORTEST_KEY = 8


def _setting(
    default: Any, value_type: type, meaning: str, least: float = 1, secret: bool = False
) -> Any:
    metadata = {"value_type": value_type, "help": meaning, "least": least}
    return field(default=default, metadata=metadata, repr=not secret)


@dataclass(frozen=True)
class Settings:
    host: str = _setting("127.0.0.1", str, "address to listen on")
    port: int = _setting(8000, int, "port to listen on; 0 takes a free one", least=0)
    workers: int | None = _setting(None, int, "workers to run (default: half the cores)", least=0)
    data_dir: str | None = _setting(None, str, "embedded server's folder (~/.local/share/latc)")
    redis_url: str | None = _setting(None, str, "Redis to use, not the embedded one", secret=True)
    min_replicas: int | None = _setting(
        None, int, "replicas that must confirm a write (default: 1 with Sentinel, or 0)", least=0
    )
    api_keys: str = _setting("", str, "bearer keys, separated by commas", secret=True)
    key_owners: str = _setting("", str, "keys that share an owner: OLD NEW, OLD NEW", secret=True)
    page_hosts: str = _setting("", str, "without keys: further names under which the page opens")
    webhook_hosts: str = _setting("", str, "HOST or HOST:PORT entries that may be called")
    webhook_secret: str = _setting("", str, "whsec_… keys that sign webhooks", secret=True)
    threads: int | None = _setting(None, int, "BLAS threads a worker (default: its share)")
    log_level: str = _setting("info", str, "debug, info, warning or error")
    shutdown_grace: float = _setting(5.0, float, "seconds a job gets after SIGTERM", least=0)
    job_timeout: float = _setting(3600.0, float, "seconds a job may run")
    result_ttl: float = _setting(86400.0, float, "seconds a finished job is kept")
    max_attempts: int = _setting(4, int, "tries for a job whose worker dies")
    max_queue: int = _setting(1000, int, "most jobs waiting")
    max_connections: int = _setting(1000, int, "most requests at once")
    max_streams: int = _setting(1000, int, "most streams")
    max_owner_jobs: int | None = _setting(None, int, "most jobs of one owner, waiting or running")
    max_owner_streams: int | None = _setting(None, int, "most streams of one owner")
    max_owner_bytes: int | None = _setting(None, int, "most of Redis's memory for one owner")
    max_retention: int = _setting(5_000_000, int, "most steps that a stream keeps")
    max_stream_readings: int = _setting(10_000_000, int, "most readings that a stream keeps")
    stream_cache_bytes: int = _setting(1 << 30, int, "API's memory for streams' forecasts", least=0)
    max_store_bytes: int | None = _setting(
        None, int, "embedded server's memory (default: a quarter of the machine's)"
    )
    max_body_bytes: int = _setting(512 << 20, int, "largest body, also after decompression")
    max_cells: int = _setting(30_000_000, int, "most series × steps")
    max_series: int = _setting(10_000, int, "most series")
    max_json_depth: int = _setting(32, int, "deepest JSON nesting")
    max_horizon: int = _setting(10_000, int, "largest horizon")
    max_windows: int = _setting(5_000, int, "most rolling windows")
    max_lags: int = _setting(128, int, "most lags")
    max_iterations: int = _setting(10_000, int, "largest max_iter")

    @classmethod
    def load(cls, environment: Mapping[str, str], flags: Mapping[str, Any]) -> "Settings":
        """Read the environment, then the flags. An empty variable is one that is not set."""
        given = {}
        for item in fields(cls):
            inherited = environment.get(variable(item.name), "").strip()
            if item.name == "port" and _SERVICE_LINK.match(inherited):
                inherited = ""
            if text := flags.get(item.name) or inherited:
                given[item.name] = _parse(item, text)
        settings = cls(**given)
        if settings.log_level.lower() not in ("debug", "info", "warning", "error"):
            raise SettingError("LATC_LOG_LEVEL must be debug, info, warning or error")
        if settings.api_keys and not settings.keys:
            raise SettingError("LATC_API_KEYS is set but holds no key")
        if not (settings.redis_url or "unix://").startswith(_REDIS_SCHEMES):
            raise SettingError(f"LATC_REDIS_URL must start with {' or '.join(_REDIS_SCHEMES)}")
        if settings.min_replicas and not settings.redis_url:
            raise SettingError("LATC_MIN_REPLICAS is set, but the embedded server has no replicas")
        grouped = [key for group in settings.key_groups for key in group]
        if len(set(grouped)) < len(grouped) or any(len(keys) < 2 for keys in settings.key_groups):
            raise SettingError(
                "LATC_KEY_OWNERS must hold each key once, with spaces between one owner's keys and "
                "commas between owners: 'OLD NEW, OLD NEW'"
            )
        settings._require_sound_webhooks()
        return settings

    def _require_sound_webhooks(self) -> None:
        for place in self.webhook_places:
            if not _PLACE.fullmatch(place):
                rule = "must be HOST or HOST:PORT, with no scheme, path or wildcard"
                raise SettingError(f"LATC_WEBHOOK_HOSTS has an entry that {rule}")
        with suppress(ValueError):
            if all(len(key) >= _SHORTEST_KEY for key in self.signing_keys):
                return
        raise SettingError(
            f"LATC_WEBHOOK_SECRET must be whsec_ and then {_SHORTEST_KEY} or more bytes in base64, "
            "as from: echo whsec_$(openssl rand -base64 32)"
        )

    def to_environment(self) -> dict[str, str]:
        return {
            variable(name): str(value) for name, value in vars(self).items() if value is not None
        }

    @property
    def keys(self) -> list[str]:
        return self.api_keys.replace(",", " ").split()

    @property
    def key_groups(self) -> list[list[str]]:
        return [keys for group in self.key_owners.split(",") if (keys := group.split())]

    @property
    def n_confirming_replicas(self) -> int:
        has_sentinel = "+sentinel" in (self.redis_url or "").partition("://")[0]
        return int(has_sentinel) if self.min_replicas is None else self.min_replicas

    @property
    def webhook_places(self) -> list[str]:
        return self.webhook_hosts.lower().replace(",", " ").split()

    @property
    def signing_keys(self) -> list[bytes]:
        """There are several while one replaces another. Base64's padding may be left out."""
        texts = (
            one.removeprefix("whsec_").rstrip("=")
            for one in self.webhook_secret.replace(",", " ").split()
        )
        return [base64.b64decode(text + "=" * (-len(text) % 4), validate=True) for text in texts]

    @property
    def page_names(self) -> list[str]:
        """The hosts' bare names, though they may have been given as URLs."""
        hosts = self.page_hosts.lower().replace(",", " ").split()
        return [re.sub(r"^.*://|\.?(:[0-9]+)?(/.*)?$", "", host) for host in hosts]


def variable(name: str) -> str:
    return f"LATC_{name.upper()}"


def _parse(item: Field[Any], text: str) -> Any:
    value_type, least = item.metadata["value_type"], item.metadata["least"]
    if value_type is str:
        return text
    try:
        if least <= (value := value_type(text)) < math.inf:
            return value
    except ValueError:
        pass
    noun = "whole number" if value_type is int else "number"
    raise SettingError(
        f"{variable(item.name)} is {text!r}, but must be a {noun} of {least} or more"
    )
