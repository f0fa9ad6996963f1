"""NI cards through nidaqmx: clocked analog inputs, and digital lines in both directions."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from cellbench.estimation.core.arrays import Floats
from cellbench.instruments.bench.roles import Glitch, Input, InstrumentError
from cellbench.instruments.config.addresses import grpc_address
from cellbench.instruments.drivers.base import Driver, Model, Settings
from cellbench.instruments.drivers.traffic import TrafficLog

_BUFFER_S = 30
_DEFAULT_RANGE_V = 10.0
_OVERFLOWS = (-200279, -200361)
_PASSING = {
    -200284: "no samples arrived in time",
    -201003: "the card cannot be reached",
    -50103: "another task has reserved the card",
}


class DaqSettings(Settings):
    terminals: Literal["differential", "single-ended"] = Field(
        "differential", description="how the analog inputs are wired"
    )
    clock_rate_Hz: float = Field(1000.0, ge=100, le=50_000, description="samples for each input")
    average_s: float = Field(
        0.02, ge=0, le=1, description="a reading is the mean of the samples over this time"
    )


class Overflow(Glitch):
    """The card's buffer filled before it was read."""


class NiDaq(Driver[DaqSettings]):
    def __init__(self, product: str, name: str, settings: DaqSettings, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self._product = product
        self._remote = grpc_address(settings.address)
        self._device = self._remote[2] if self._remote else settings.address
        self._channel: Any = None
        self._options: Any = None
        self._analog: tuple[Any, Any] | None = None
        self._digital: dict[str, Any] = {}
        self._inputs: dict[str, Input] = {}
        self._overflowed = False

    def open(self) -> str:
        with self._translated():
            from nidaqmx.system import Device

            if self._remote:
                from cellbench.instruments.drivers.ni_grpc import connect

                self._channel, self._options = connect(*self._remote[:2], self.settings.timeout_s)
            self.log(">", f"identify {self._device}")
            device = Device(self._device, grpc_options=self._options)
            self.log(">", "product type")
            product = str(device.product_type)
            if self._product not in product:
                raise InstrumentError(
                    f"it says it is a '{product}', which is not a {self._product}"
                )
            return f"NI {product},{device.serial_num:08X}"

    def recover(self) -> None:
        if self._overflowed:
            # The digital tasks are left alone: they hold the relays.
            self._overflowed = False
            self._stop_analog()
        else:
            super().recover()

    def close(self) -> None:
        self._stop_analog()
        while self._digital:
            self._clear(self._digital.popitem()[1])
        channel, self._channel = self._channel, None
        if channel is not None:
            channel.close()

    def meter(self, inputs: Sequence[Input]) -> DaqMeter:
        """All analog inputs share one task, which is all that a card allows."""
        analog = {each.name: each for each in inputs if "line" not in each.name}
        if not analog.items() <= self._inputs.items():
            before = dict(self._inputs)
            self._inputs.update(analog)
            try:
                self._stop_analog()
                self._start_analog()
            except InstrumentError:
                self._inputs = before
                raise
        return DaqMeter(self, inputs)

    def relays(self) -> NiDaq:
        return self

    def write(self, line: str, level: bool) -> None:
        from nidaqmx.stream_writers import DigitalSingleChannelWriter

        with self._translated():
            self.log(">", f"{line} = {level:d}")
            stream = self._line_task(line, output=True).out_stream
            writer = DigitalSingleChannelWriter(stream, auto_start=True)
            writer.write_one_sample_one_line(bool(level), self.settings.timeout_s)

    def level(self, line: str, output: bool = True) -> bool:
        from nidaqmx.stream_readers import DigitalSingleChannelReader

        with self._translated():
            reader = DigitalSingleChannelReader(self._line_task(line, output).in_stream)
            level = bool(reader.read_one_sample_one_line(self.settings.timeout_s))
        self.log("<", f"{line} is {level:d}")
        return level

    def read_block(self, least_at_start: int = 1) -> dict[str, Floats]:
        """Every sample of each analog input since the last call, and at least one."""
        least = 1 if self._analog else least_at_start
        task, reader = self._analog or self._start_analog()
        with self._translated():
            count = max(task.in_stream.avail_samp_per_chan, least)
            block = np.empty((len(self._inputs), count))
            read = reader.read_many_sample(block, count, self.settings.timeout_s)
        if read != count:
            raise Glitch(f"it gave {read} of {count} samples")
        self.log("<", f"{count} samples, the last {np.round(block[:, -1], 4).tolist()}")
        return dict(zip(self._inputs, block, strict=True))

    def _start_analog(self) -> tuple[Any, Any]:
        from nidaqmx.constants import AcquisitionType, TerminalConfiguration
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        differential = self.settings.terminals == "differential"
        terminals = TerminalConfiguration.DIFF if differential else TerminalConfiguration.RSE
        rate_Hz = self.settings.clock_rate_Hz
        self.log(">", f"start {', '.join(self._inputs)} at {rate_Hz:g} Hz")
        with self._new_task() as task:
            for name, each in self._inputs.items():
                range_V = each.range_V or _DEFAULT_RANGE_V
                task.ai_channels.add_ai_voltage_chan(
                    f"{self._device}/{name}", "", terminals, -range_V, range_V
                )
            task.timing.cfg_samp_clk_timing(
                rate_Hz,
                sample_mode=AcquisitionType.CONTINUOUS,
                samps_per_chan=round(rate_Hz * _BUFFER_S),
            )
            task.start()
            reader = AnalogMultiChannelReader(task.in_stream)
            reader.verify_array_shape = False
        self._analog = task, reader
        return self._analog

    def _stop_analog(self) -> None:
        analog, self._analog = self._analog, None
        if analog:
            self._clear(analog[0])

    def _line_task(self, line: str, output: bool) -> Any:
        if line not in self._digital:
            with self._new_task() as task:
                add = task.do_channels.add_do_chan if output else task.di_channels.add_di_chan
                add(f"{self._device}/{line}")
            self._digital[line] = task
        return self._digital[line]

    @contextlib.contextmanager
    def _new_task(self) -> Iterator[Any]:
        """A task that stays open unless setting it up fails."""
        from nidaqmx import Task

        if self._remote and self._channel is None:
            # Without its channel, a task would go to a card of that name in this PC.
            raise Glitch("it is not connected")
        with self._translated():
            task = Task(grpc_options=self._options)
            try:
                yield task
            except BaseException:
                self._clear(task)
                raise

    def _clear(self, task: Any) -> None:
        self.log(">", "clear a task")
        with contextlib.suppress(InstrumentError), self._translated():
            task.close()

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        from nidaqmx import errors

        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError) as error:
            raise InstrumentError(
                "the NI-DAQmx driver is missing. Install it from ni.com, or with "
                "'python -m nidaqmx installdriver'"
            ) from error
        except errors.DaqError as error:
            code = error.error_code
            if code in _OVERFLOWS:
                self._overflowed = True
                raise Overflow("its buffer overflowed, and samples were lost") from error
            if code in _PASSING:
                raise Glitch(f"{_PASSING[code]} ({code})") from error
            raise InstrumentError(f"{str(error).strip().splitlines()[0]} ({code})") from error
        # gRPC raises ValueError on a closed channel.
        except (errors.Error, ValueError) as error:
            raise Glitch(f"no reply from {self.settings.address}") from error


class DaqMeter:
    measure_s = 0.002

    def __init__(self, daq: NiDaq, inputs: Sequence[Input]) -> None:
        self._daq, self._inputs = daq, inputs
        self._analog = any("line" not in each.name for each in inputs)
        self._averaged = max(round(daq.settings.average_s * daq.settings.clock_rate_Hz), 1)

    def read(self) -> list[float]:
        block = self._daq.read_block(self._averaged) if self._analog else {}
        return [
            float(self._daq.level(each.name, output=False))
            if "line" in each.name
            else self._mean_V(each, block[each.name])
            for each in self._inputs
        ]

    def _mean_V(self, source: Input, samples_V: Floats) -> float:
        recent_V, range_V = samples_V[-self._averaged :], source.range_V or _DEFAULT_RANGE_V
        # A converter at the end of its range goes on giving a number that looks like a reading.
        if np.abs(recent_V).max() >= 0.998 * range_V:
            raise Glitch(f"{source.name} is an overflow of its range of ±{range_V:g} V")
        return float(recent_V.mean())


def _model(title: str, product: str, lines: Sequence[str] | None, unconfirmed: str) -> Model:
    return Model(
        title=title,
        roles=("meter", "relays"),
        create=partial(NiDaq, product),
        settings=DaqSettings,
        inputs=None if lines is None else [*(f"ai{number}" for number in range(8)), *lines],
        lines=lines,
        example_address="Dev1",
        unconfirmed=unconfirmed,
        imports=(
            "nidaqmx.stream_readers",
            "nidaqmx.stream_writers",
            "cellbench.instruments.drivers.ni_grpc",
        ),
    )


_PORT_0 = [f"port0/line{number}" for number in range(8)]
USB_6008 = _model(
    "NI USB-6008",
    "6008",
    [*_PORT_0, *(f"port1/line{number}" for number in range(4))],
    "Its resolution, the 10 kS/s that its inputs share, and that a line keeps its level when the "
    "program ends.",
)
PXI_6123 = _model(
    "NI PXI-6123", "6123", _PORT_0, "Its ranges, its digital lines and their state at power-up."
)
ANY_CARD = _model("Any other NI-DAQmx card", "", None, "Everything that differs between cards.")
