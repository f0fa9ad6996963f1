"""The part of NI's gRPC service that the nidaqmx package needs to use an emulated card."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc
import psutil
from nidaqmx._stubs import nidaqmx_pb2 as messages

from cellbench.instruments.emulators import ni_card
from cellbench.instruments.emulators.faults import WireFault
from cellbench.instruments.emulators.ni_card import DaqError, NiCard, Task

Fields = dict[str, Any]

_SERVICE = "nidaqmx_grpc.NiDAQmx"
_DIFFERENTIAL = 10106
_CHANNEL_TYPES = {"analog": 10100, "input": 10151, "output": 10153}
_TASK_NAME, _AVAILABLE_SAMPLES = 0x1276, 0x1223
_DRIVER_VERSION = 24
_LATENESS = 1.2


class NiServer:
    def __init__(self, card: NiCard) -> None:
        self._card = card
        self._numbers = itertools.count(1)
        self._closing = threading.Event()
        self._workers = ThreadPoolExecutor(8, "emulator")
        options = [("grpc.so_reuseport", 0), ("grpc.max_send_message_length", -1)]
        self._server = grpc.server(self._workers, [self._handlers()], options=options)
        port = self._server.add_insecure_port("127.0.0.1:0")
        self.address = f"grpc://127.0.0.1:{port}/{ni_card.DEVICE}"

    def start(self) -> None:
        self._server.start()

    def close(self) -> None:
        self._closing.set()
        self._server.stop(None).wait()
        self._workers.shutdown()

    def _handlers(self) -> Any:
        card, task = self._card, self._task
        calls: dict[str, Callable[[Any, str], Fields | None]] = {
            "GetSystemInfoAttributeUInt32": lambda *_: {"value": _DRIVER_VERSION},
            "GetDeviceAttributeString": partial(self._describe, card.product.name),
            "GetDeviceAttributeUInt32": partial(self._describe, 0xE0000001),
            "CreateTask": self._create,
            "ClearTask": self._clear,
            "GetTaskAttributeString": self._name_or_channels,
            "GetReadAttributeString": self._name_or_channels,
            "GetChanAttributeInt32": lambda r, _: {"value_raw": _CHANNEL_TYPES[task(r).kind]},
            "GetReadAttributeUInt32": self._count,
            "GetWriteAttributeUInt32": lambda r, _: {"value": len(task(r).names)},
            "CreateAIVoltageChan": self._add_analog,
            "CreateDIChan": lambda r, _: card.add_line(task(r), "input", r.lines),
            "CreateDOChan": lambda r, _: card.add_line(task(r), "output", r.lines),
            "CfgSampClkTiming": self._set_clock,
            "StartTask": lambda r, _: card.start(task(r), _is_connected),
            "ReadAnalogF64": self._read_analog,
            "ReadDigitalLines": self._read_lines,
            "WriteDigitalLines": self._write_lines,
        }
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                partial(self._serve, name, call),
                getattr(messages, f"{name}Request").FromString,
                getattr(messages, f"{name}Response").SerializeToString,
            )
            for name, call in calls.items()
        }
        return grpc.method_handlers_generic_handler(_SERVICE, handlers)

    def _serve(self, name: str, call: Callable[[Any, str], Any], request: Any, context: Any) -> Any:
        card = self._card
        try:
            if name == "ReadAnalogF64":
                self._wait_for_samples(request)
            with card.wiring.world.moment():
                # The driver on the PC answers these without the card.
                on_the_pc = name in ("GetSystemInfoAttributeUInt32", "ClearTask")
                if not on_the_pc and card.faults.strikes(WireFault.UNPLUGGED):
                    raise DaqError(ni_card.UNREACHABLE, "The device cannot be accessed.")
                card.remember(name)
                fields = call(request, context.peer())
        except DaqError as error:
            metadata = (("ni-error", str(error.code)), ("ni-samps-per-chan-read", "0"))
            context.set_trailing_metadata(metadata[: 1 + name.startswith("Read")])
            context.abort(grpc.StatusCode.UNKNOWN, str(error))
        return getattr(messages, f"{name}Response")(**fields or {})

    def _wait_for_samples(self, request: Any) -> None:
        faults, task = self._card.faults, self._task(request)
        if faults.strikes(WireFault.TIMEOUT):
            self._closing.wait(request.timeout / 2)
            raise DaqError(ni_card.NOT_YET_AVAILABLE, "The samples have not been acquired yet.")
        if faults.strikes(WireFault.LATE_REPLY):
            self._closing.wait(_LATENESS * request.timeout)
        if (missing := request.num_samps_per_chan - task.available()) > 0:
            self._closing.wait(min((missing + 1) / task.rate_Hz, request.timeout))

    def _task(self, request: Any) -> Task:
        if (task := self._card.tasks.get(request.task.name)) is None:
            raise DaqError(ni_card.BAD_TASK, "The task does not exist.")
        if task.lost:
            raise DaqError(ni_card.UNREACHABLE, "The device was removed while the task ran.")
        return task

    def _describe(self, value: object, request: Any, _: str) -> Fields:
        if request.device_name != ni_card.DEVICE:
            raise DaqError(ni_card.BAD_DEVICE, "The device identifier is invalid.")
        return {"value": value}

    def _create(self, _: Any, client: str) -> Fields:
        name = f"_unnamedTask<{next(self._numbers)}>"
        self._card.tasks[name] = Task(client)
        return {"task": {"name": name}, "new_session_initialized": True}

    def _clear(self, request: Any, _: str) -> None:
        self._card.tasks.pop(request.task.name, None)

    def _name_or_channels(self, request: Any, _: str) -> Fields:
        channels = ",".join(f"{ni_card.DEVICE}/{name}" for name in self._task(request).names)
        return {"value": request.task.name if request.attribute_raw == _TASK_NAME else channels}

    def _count(self, request: Any, _: str) -> Fields:
        task = self._task(request)
        if request.attribute_raw == _AVAILABLE_SAMPLES:
            return {"value": max(min(task.available(), task.buffer), 0)}
        return {"value": len(task.names)}

    def _add_analog(self, request: Any, _: str) -> None:
        differential = request.terminal_config_raw == _DIFFERENTIAL
        most_V = max(-request.min_val, request.max_val)
        self._card.add_analog(self._task(request), request.physical_channel, differential, most_V)

    def _set_clock(self, request: Any, _: str) -> None:
        task = self._task(request)
        task.rate_Hz, task.buffer = request.rate, request.samps_per_chan

    def _read_analog(self, request: Any, _: str) -> Fields:
        count = request.num_samps_per_chan
        block_V = self._card.acquire(self._task(request), count)
        return {"read_array": block_V.ravel().tolist(), "samps_per_chan_read": count}

    def _read_lines(self, request: Any, _: str) -> Fields:
        levels = bytes(map(self._card.level, self._task(request).names))
        return {"read_array": levels, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def _write_lines(self, request: Any, _: str) -> Fields:
        for line, level in zip(self._task(request).names, request.write_array, strict=False):
            self._card.remember(f"{line} = {level}")
            self._card.write(line, bool(level))
        return {"samps_per_chan_written": 1}


def _is_connected(client: str) -> bool:
    """gRPC tells a server nothing when a client dies, so this looks for its connection."""
    port = int(client.rpartition(":")[2])
    return any(
        each.raddr and each.raddr.port == port and each.status == psutil.CONN_ESTABLISHED
        for each in psutil.Process().net_connections("tcp")
    )
