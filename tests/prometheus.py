import subprocess
from contextlib import contextmanager

import httpx
import yaml

from benchmarks.service import free_port
from tests.support import require_tool


@contextmanager
def prometheus(folder, config, port=None):
    """Run a real Prometheus that acts every second, and yield a function that queries it."""
    address = f"127.0.0.1:{port or free_port()}"
    config = config | {"global": {"scrape_interval": "1s", "evaluation_interval": "1s"}}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    command = [require_tool("prometheus"), f"--web.listen-address={address}"]
    command += ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]

    def query(expression):
        try:
            reply = httpx.get(f"http://{address}/api/v1/query", params={"query": expression})
        except httpx.ConnectError:
            return []
        return reply.json()["data"]["result"] if reply.is_success else []

    with subprocess.Popen(command, cwd=folder) as process:
        try:
            yield query
        finally:
            process.kill()
