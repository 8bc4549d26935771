import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx
import yaml
from standardwebhooks import Webhook

from benchmarks.service import free_port, until
from tests.support import require_tool

SECRET = "whsec_" + "bGF0Yy10ZXN0cy1zaWduLXdpdGgtdGhpcy1rZXkh"
SETTINGS = {"webhook_hosts": "127.0.0.1", "webhook_secret": SECRET}


class Call(NamedTuple):
    headers: dict
    body: bytes
    status: int
    at: float


class Receiver:
    """A webhook on loopback. It answers with `status` after `delay` seconds."""

    def __init__(self, status=204, delay=0, location=None):
        self.calls, self.status, closing = [], status, threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                length, status = int(self.headers["content-length"]), receiver.status
                # A sender that is killed may leave its request unfinished.
                if len(body := self.rfile.read(length)) < length:
                    return
                receiver.calls.append(Call(dict(self.headers), body, status, time.monotonic()))
                closing.wait(delay)
                with suppress(OSError):
                    self.send_response(status)
                    self.send_header("location", location or "")
                    self.end_headers()

            def log_message(self, *_):
                pass

        self._closing, self._server = closing, ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        self.url = f"http://127.0.0.1:{self.port}/hook"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def taken(self, type_name=None):
        """Return the bodies that it has accepted, as the standard's own library verifies them."""
        calls = [call for call in self.calls if call.status < 300]
        bodies = [Webhook(SECRET).verify(call.body, call.headers) for call in calls]
        return [body for body in bodies if type_name in (None, body["type"])]

    def states(self, type_name):
        return [(body["data"]["series"], body["data"]["state"]) for body in self.taken(type_name)]

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()


@contextmanager
def alertmanager(folder, port=None):
    """Run a real Alertmanager, and yield its URL and a function that lists its active alerts."""
    url = f"http://127.0.0.1:{port or free_port()}"
    config = {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
    command = [require_tool("prometheus-alertmanager"), f"--web.listen-address={url[7:]}"]
    command += [
        "--config.file=alertmanager.yml",
        "--storage.path=alerts",
        "--cluster.listen-address=",
    ]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            until(lambda: httpx.get(f"{url}/-/ready").is_success)
            yield url, lambda: httpx.get(f"{url}/api/v2/alerts").json()
        finally:
            process.kill()
