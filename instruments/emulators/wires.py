"""Serving emulators on a loopback socket or a pseudo-terminal."""

import contextlib
import os
import selectors
import socket
import struct
import sys
import threading
import time
from collections.abc import Sequence

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import WireFault

HAS_PSEUDO_TERMINALS = sys.platform != "win32"
_CHUNK = 65536


class Wire:
    """Carries bytes to and from the emulators on it: one, or a chain that shares a port."""

    address: str

    def __init__(self, emulators: Sequence[WireEmulator]) -> None:
        self._emulators = emulators
        self._selector = selectors.DefaultSelector()
        self._closing = threading.Event()
        self._wake, self._woken = socket.socketpair()
        self._selector.register(self._woken, selectors.EVENT_READ)
        self._poll_s = min((each.gap_s / 4 for each in emulators if each.gap_s), default=60.0)
        self._quiet_at_s = time.monotonic()
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._wake.close()
        self._thread.join()
        self._woken.close()
        self._selector.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            began_s = time.monotonic()
            if ready := self._selector.select(self._poll_s):
                self._attend([key.fileobj for key, _ in ready])
            else:
                self._quiet_at_s = began_s + self._poll_s

    def _unplugged(self) -> bool:
        return any(each.faults.strikes(WireFault.UNPLUGGED) for each in self._emulators)

    def _deliver(self, data: bytes, read_at_s: float) -> None:
        not_before_s, self._quiet_at_s = self._quiet_at_s, read_at_s
        for emulator in self._emulators:
            for content, delay_s in emulator.receive(data, not_before_s):
                if delay_s:
                    self._closing.wait(delay_s)
                # Nobody may be listening any more.
                with contextlib.suppress(OSError):
                    self._send(content)

    def _attend(self, ready: Sequence[object]) -> None:
        raise NotImplementedError

    def _send(self, content: bytes) -> None:
        raise NotImplementedError


class SocketWire(Wire):
    """While one client is connected, any other is turned away."""

    def __init__(self, emulators: Sequence[WireEmulator]) -> None:
        super().__init__(emulators)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._client: socket.socket | None = None
        self._restarts = 0
        self._broken = False
        self.address = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"

    def close(self) -> None:
        super().close()
        self._listener.close()
        if self._client:
            _reset(self._client)

    def _attend(self, ready: Sequence[object]) -> None:
        # A client that has just left is seen off before the next one is judged.
        if self._client and self._client in ready:
            self._read(self._client)
        elif self._listener in ready:
            with contextlib.suppress(OSError):
                self._admit(self._listener.accept()[0])

    def _admit(self, client: socket.socket) -> None:
        if self._client and not self._stale():
            _reset(client)
            return
        self._drop()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(client, selectors.EVENT_READ)
        self._client, self._broken, self._restarts = client, False, self._emulators[0].restarts
        for emulator in self._emulators:
            emulator.pending.clear()

    def _read(self, client: socket.socket) -> None:
        read_at_s = time.monotonic()
        try:
            data = client.recv(_CHUNK)
        except OSError:
            data = b""
        if data and self._unplugged():
            self._broken = True
        elif not data or self._stale():
            self._drop()
        else:
            self._deliver(data, read_at_s)

    def _stale(self) -> bool:
        """A connection survives neither a pulled cable nor a restart."""
        return self._broken or self._restarts != self._emulators[0].restarts

    def _drop(self) -> None:
        client, self._client = self._client, None
        if client:
            self._selector.unregister(client)
            _reset(client)

    def _send(self, content: bytes) -> None:
        if self._client:
            self._client.sendall(content)


def _reset(client: socket.socket) -> None:
    linger = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
    with contextlib.suppress(OSError):
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
    client.close()


class TerminalWire(Wire):
    """As on a real serial port, it is the first client's lock that keeps a second one out."""

    def __init__(self, emulators: Sequence[WireEmulator]) -> None:
        import tty

        super().__init__(emulators)
        # Holding the client's end open keeps the terminal alive between clients.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self._selector.register(self._ours, selectors.EVENT_READ)
        self.address = os.ttyname(self._theirs)

    def close(self) -> None:
        super().close()
        os.close(self._ours)
        os.close(self._theirs)

    def _attend(self, ready: Sequence[object]) -> None:
        read_at_s = time.monotonic()
        try:
            data = os.read(self._ours, _CHUNK)
        except OSError:
            return
        if not self._unplugged():
            self._deliver(data, read_at_s)

    def _send(self, content: bytes) -> None:
        os.write(self._ours, content)
