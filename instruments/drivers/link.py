"""A VISA connection, with every way it can fail turned into a `Glitch` or a clear message."""

import contextlib
import functools
import math
import socket
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import Field

from cellbench.instruments.bench.roles import Glitch, InstrumentError
from cellbench.instruments.config.addresses import serial_port, visa_resource
from cellbench.instruments.drivers.base import Driver, Settings
from cellbench.instruments.drivers.traffic import Direction, TrafficLog, printable

VISA_MODULES = ("pyvisa", "pyvisa_py")
_MAX_REPLY_BYTES = 65536
_MAX_STALE_LINES = 50
_QUIET_S = 0.03

_MISSING_SUPPORT = {
    "GPIB": "Install the adapter's VISA library (NI-VISA with NI-488.2, or Keysight IO "
    "Libraries), or on Linux linux-gpib and the gpib-ctypes package.",
    "USB": "Install a vendor's VISA library (NI-VISA, Keysight IO Libraries), or libusb and "
    "the pyusb package.",
}
# pyvisa keeps one manager for each library, and makes it without a lock.
_manager_lock = threading.Lock()


class LinkSettings(Settings):
    baud_rate: int | None = Field(
        None, ge=300, le=4_000_000, description="on a serial port, if not the usual one"
    )
    parity: Literal["none", "even", "odd"] = Field("none", description="on a serial port")
    flow_control: Literal["none", "xon_xoff", "rts_cts"] = Field(
        "none", description="on a serial port"
    )


class Framing(NamedTuple):
    write_termination: str = "\n"
    read_termination: str = "\n"
    baud_rate: int = 9600
    gap_s: float = 0.0
    """The pause that the instrument needs after each message."""


class Timeout(Glitch):
    """No reply came, though the connection may be sound."""


@functools.cache
def resource_manager(library: str = "") -> Any:
    """The vendor's VISA library where one is installed, else pyvisa-py. Finding it is slow."""
    import pyvisa

    with _manager_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return pyvisa.ResourceManager(library)
        except (OSError, ValueError, pyvisa.Error) as error:
            raise InstrumentError(
                f"no VISA library could be loaded ({error}). Install NI-VISA, or the pyvisa-py "
                "package."
            ) from error


def manager_for(address: str) -> Any:
    """A vendor's VISA knows serial ports by number, so one given by its path needs pyvisa-py."""
    by_path = (serial_port(address) or "").startswith("/")
    return resource_manager("@py") if by_path else resource_manager()


class Link:
    """Opens itself when it is first used, and again after it was closed."""

    def __init__(
        self, settings: LinkSettings, framing: Framing, log: Callable[[Direction, Any], None]
    ) -> None:
        self.log = log
        self._settings = settings
        self._framing = framing
        self._resource: Any = None
        self._free_at_s = 0.0
        self._listening_since_s = math.inf
        self._unanswered: deque[str] = deque(maxlen=32)

    @property
    def silent_for_s(self) -> float:
        """How long another thread has been waiting for a line, if one is."""
        return max(time.perf_counter() - self._listening_since_s, 0.0)

    def write(self, command: str) -> None:
        self._send((command + self._framing.write_termination).encode("ascii"), command)
        self._unanswered.append(command)

    def write_bytes(self, message: bytes) -> None:
        self._send(message, message)

    def read_line(self) -> str:
        """The next reply. An instrument's echo of our own commands is passed over."""
        for _ in range(_MAX_STALE_LINES):
            self._listening_since_s = time.perf_counter()
            try:
                with self._translated():
                    raw = self._open().read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
            finally:
                self._listening_since_s = math.inf
            line: str = raw.decode("latin-1").strip(" \r\n")
            self._received(line)
            if line not in self._unanswered:
                self._unanswered.clear()
                return line
        raise Glitch("it only echoes what it is sent")

    def read_bytes(self, count: int, quietly: bool = False) -> bytes:
        with self._translated():
            raw = bytes(self._open().read_bytes(count))
        if not quietly:
            self._received(raw)
        return raw

    def query(self, command: str) -> str:
        self.write(command)
        self._wait_for_gap()
        return self.read_line()

    def read_until_quiet(self, quiet_s: float = _QUIET_S) -> bytes:
        """Whatever arrives before the line falls silent. For serial ports and sockets only."""
        resource, waiting = self._open(), bytearray()
        deadline_s = time.monotonic() + self._settings.timeout_s
        with contextlib.suppress(Timeout), self._timeout(resource, quiet_s):
            while time.monotonic() < deadline_s:
                waiting += self.read_bytes(1, quietly=True)
        if waiting:
            self._received(bytes(waiting))
        return bytes(waiting)

    def identify(self, query: str, is_identity: Callable[[str], bool]) -> str:
        """Asks who is there, and discards any late replies that come before the answer.

        Flushing would not do: a reply still on its way would be taken for the next one.
        Returns the last line that came if none is the identity.
        """
        line = self.query(query)
        for _ in range(_MAX_STALE_LINES):
            if is_identity(line):
                break
            try:
                line = self.read_line()
            except Timeout:
                break
        return line

    def resynchronise(self, identify: Callable[[], object]) -> None:
        """Runs `identify`, over a new connection if the old one is broken."""
        try:
            try:
                identify()
            except Timeout:
                raise
            except Glitch:
                self.close()
                identify()
        except Glitch:
            self.close()
            raise

    def set_modem_lines(self, dtr: bool | None, rts: bool | None) -> None:
        port = self._backend(self._open())
        with self._translated():
            for name, level in (("dtr", dtr), ("rts", rts)):
                if level is not None and port is not None:
                    setattr(port, name, level)
                elif level is not None:
                    attribute = {"dtr": 0x3FFF00B2, "rts": 0x3FFF00C0}[name]
                    self._resource.set_visa_attribute(attribute, int(level))

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Glitch), self._translated():
                resource.close()

    def _send(self, message: bytes, shown: str | bytes) -> None:
        resource = self._open()
        self._wait_for_gap()
        self.log(">", shown)
        with self._translated():
            resource.write_raw(message)
        # On Windows, time.monotonic() ticks too coarsely to keep a short gap.
        self._free_at_s = time.perf_counter() + self._framing.gap_s

    def _received(self, shown: str | bytes) -> None:
        self.log("<", shown)

    def _wait_for_gap(self) -> None:
        if (wait_s := self._free_at_s - time.perf_counter()) > 0:
            time.sleep(wait_s)

    def _open(self) -> Any:
        if self._resource is None:
            self._resource = self._connect()
            try:
                with self._translated():
                    self._configure(self._resource)
            except Glitch:
                self.close()
                raise
        return self._resource

    def _connect(self) -> Any:
        address = self._settings.address
        manager = manager_for(address)
        try:
            wait_ms = round(self._settings.timeout_s * 1000)
            return manager.open_resource(visa_resource(address), open_timeout=wait_ms)
        # pyvisa-py raises a bare Exception for a socket, and ValueError for a missing back end.
        except Exception as error:
            for bus, advice in _MISSING_SUPPORT.items():
                if address.upper().startswith(bus) and "install" in str(error).lower():
                    raise InstrumentError(f"{address} needs {bus} support. {advice}") from error
            raise Glitch(f"{address} cannot be opened: {_cause(error)}") from error

    def _configure(self, resource: Any) -> None:
        from pyvisa.constants import ControlFlow, Parity, SerialTermination

        settings, backend = self._settings, self._backend(resource)
        if not hasattr(resource, "read_bytes"):
            raise InstrumentError(f"'{settings.address}' is not the VISA address of an instrument")
        resource.timeout = settings.timeout_s * 1000
        if serial_port(settings.address):
            if backend is not None:
                # Without this, POSIX lets two programs talk through one port at once.
                backend.exclusive = True
            resource.baud_rate = settings.baud_rate or self._framing.baud_rate
            resource.parity = Parity[settings.parity]
            resource.flow_control = ControlFlow[settings.flow_control]
            if not self._framing.read_termination:
                resource.end_input = SerialTermination.none
        elif isinstance(backend, socket.socket):
            # Otherwise a query after a command waits 40 ms for a delayed acknowledgement.
            backend.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        resource.read_termination = self._framing.read_termination or None

    @staticmethod
    def _backend(resource: Any) -> Any:
        """pyvisa-py's socket or serial port, for the settings that it does not pass on."""
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        return getattr(session, "interface", None)

    @contextlib.contextmanager
    def _timeout(self, resource: Any, timeout_s: float) -> Iterator[None]:
        with self._translated():
            resource.timeout = timeout_s * 1000
        try:
            yield
        finally:
            with self._translated():
                resource.timeout = self._settings.timeout_s * 1000

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        from pyvisa.constants import StatusCode

        try:
            yield
        except InstrumentError:
            raise
        # Besides VISA's errors, the back ends let OSError, termios.error and more through.
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise Timeout(f"no reply within {self._settings.timeout_s:g} s") from None
            cause = _cause(error)
            raise Glitch(f"the connection to {self._settings.address} failed: {cause}") from error


def _cause(error: Exception) -> str:
    return printable(str(getattr(error, "strerror", None) or error).strip().rstrip("."))[:200]


OverLink = TypeVar("OverLink", bound=LinkSettings)


class LinkDriver(Driver[OverLink]):
    """An instrument that has a link to itself."""

    framing = Framing()

    def __init__(self, name: str, settings: OverLink, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self.link = Link(settings, self.framing, self.log)

    def recover(self) -> None:
        self.link.resynchronise(self.open)

    def close(self) -> None:
        self.link.close()
