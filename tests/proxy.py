"""A TCP proxy on loopback in front of a test's own Redis, which the test can repoint or upset."""

import socket
import threading
from contextlib import suppress


class Proxy:
    """`on_request(data)` may return "drop" to cut the connection, or "mute" to lose the reply."""

    def __init__(self, port):
        self.target, self.on_request = port, lambda data: None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}/0"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        muted = threading.Event()

        def reply():
            with suppress(OSError):
                while data := server.recv(1 << 16):
                    if not muted.is_set():
                        client.sendall(data)
                client.shutdown(socket.SHUT_RDWR)

        with (
            suppress(OSError),
            client,
            socket.create_connection(("127.0.0.1", self.target)) as server,
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=reply, daemon=True).start()
            while (data := client.recv(1 << 16)) and (verdict := self.on_request(data)) != "drop":
                if verdict == "mute":
                    muted.set()
                server.sendall(data)
            server.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self._listener.close()
