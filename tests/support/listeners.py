"""Servers on loopback that stand in for a chat service, a webhook and a mail server."""

import base64
import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from cellbench.app.engine.telling.settings import settings_file


class _Web(BaseHTTPRequestHandler):
    """A path's first part says how it behaves: a status, 'silent' or 'hang-up'."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.paths.append(self.path)
        if body:
            self.server.told.append(json.loads(body))
        behaviour = self.path.split("/")[1]
        if behaviour == "silent":
            self.server.over.wait()
        elif behaviour != "hang-up":
            self.send_response(int(behaviour) if behaviour.isdigit() else 200)
            self.send_header("Location", "/elsewhere")
            self.send_header("Content-Length", "0")
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


class _Mail(StreamRequestHandler):
    """It refuses the password 'wrong' and the recipient 'nobody'."""

    def handle(self):
        self._say("220 ready")
        while line := self.rfile.readline().decode().strip():
            verb = line.split()[0].upper()
            if verb == "EHLO":
                self._say("250-hello\r\n250 AUTH PLAIN")
            elif verb == "AUTH":
                _, user, password = base64.b64decode(line.split()[2]).decode().split("\0")
                self.server.logins.append((user, password))
                self._say("535 no" if password == "wrong" else "235 welcome")
            elif verb == "DATA":
                self._say("354 go on")
                content = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.told.append(message_from_bytes(content, policy=policy.default))
                self._say("250 taken")
            else:
                self._say("550 no" if "<nobody@" in line else "250 fine")

    def _say(self, text):
        self.wfile.write(f"{text}\r\n".encode())


@contextmanager
def _serving(server):
    with server:
        server.daemon_threads, server.told, server.port = True, [], server.server_address[1]
        thread = threading.Thread(target=server.serve_forever, args=[0.01], daemon=True)
        thread.start()
        yield server
        # A courier that waits to try again must not find the port in other hands.
        settings_file().unlink(missing_ok=True)
        server.shutdown()
        thread.join()


@pytest.fixture
def site(monkeypatch, home):
    """`url` is it as a webhook, and `chat` as a service of Apprise's."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with _serving(ThreadingHTTPServer(("127.0.0.1", 0), _Web)) as server:
        server.paths, server.over = [], threading.Event()
        server.url = f"http://127.0.0.1:{server.port}"
        server.chat = f"json://127.0.0.1:{server.port}"
        yield server
        server.over.set()


@pytest.fixture
def mail_server(home):
    with _serving(ThreadingTCPServer(("127.0.0.1", 0), _Mail)) as server:
        server.logins = []
        yield server
