"""A web server on the loopback address that plays a publisher."""

import hashlib
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Publisher(ThreadingHTTPServer):
    """Serves `content`, after playing each of `faults`: a status, "hang", "cut" or "move".

    `extra` are headers that replace the usual ones. None leaves one out.
    """

    def __init__(self, content):
        super().__init__(("127.0.0.1", 0), Handler)
        self.content, self.faults, self.requests, self.statuses = content, [], [], []
        self.extra = {}
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/towns.csv"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, self.headers))
        fault = server.faults.pop(0) if server.faults else None
        if fault == "hang":
            server.closing.wait(30)
            return
        tag = f'"{hashlib.sha256(server.content).hexdigest()[:8]}"'
        status = 304 if self.headers["If-None-Match"] == tag else 200
        status = fault if isinstance(fault, int) else 302 if fault == "move" else status
        body = server.content if status == 200 else b""
        server.statuses.append(status)
        self.send_response_only(status)
        usual = {
            "ETag": tag,
            "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT",
            "Location": "/moved.csv",
            "Content-Length": str(len(body)),
        }
        for name, value in (usual | server.extra).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(body[:-2] if fault == "cut" else body)

    def log_message(self, *arguments):
        pass


@contextmanager
def publishing(content):
    with Publisher(content) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
