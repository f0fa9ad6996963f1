"""A probing pulse: one bank alone on the bus, a short discharge, and the relays as they were."""

from collections.abc import Callable, Mapping

from cellbench.app.engine.sequencer.ends import TIME_SLACK_S
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.app.engine.sequencer.switching import RelayChange, closed_relays
from cellbench.estimation.core.units import in_words
from cellbench.estimation.switched_banks import labels
from cellbench.estimation.switched_banks.probing import Excitation, Probing, pulse_current_A
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.spec import BenchSpec

_LEAST_HEADROOM = 0.1
_LEAST_STEP_SHARE = 0.05


class Probe:
    def __init__(
        self,
        bank: int,
        probing: Probing,
        envelope: Envelope,
        reading: Reading,
        switch: Callable[[Mapping[str, bool]], None],
    ) -> None:
        self.bank, self.text = bank, f"Probing bank {bank}"
        self._probing, self._envelope = probing, envelope
        bench = envelope.bench
        ours = _ours(bench)
        before = {name: on for name, on in closed_relays(reading, bench).items() if name in ours}
        alone = {name: name == labels.relay(bank) for name in before}
        self._isolating: RelayChange | None = RelayChange(bench, alone, switch)
        self._restoring = RelayChange(bench, before, switch)
        self._left_s = probing.duration_s
        self._rest_V = self._voltage_V = self._drawn_A = 0.0
        self._released: Reading | None = None

    @property
    def _pulsing(self) -> bool:
        return self._isolating is None and self._left_s > TIME_SLACK_S

    def setpoint(self, reading: Reading) -> Setpoint:
        if not self._pulsing:
            return OFF
        envelope = self._envelope
        lowest_V = envelope.limits.voltage_min_V
        wanted_A = pulse_current_A(
            self._probing, self._rest_V, lowest_V, reading.voltage_V, -reading.current_A
        )
        return Setpoint(-min(wanted_A, envelope.most_current_A(-1, self._rest_V)))

    def is_done(self, reading: Reading, dt_s: float) -> bool:
        if self._isolating is not None:
            if self._isolating.is_done(reading, dt_s):
                self._isolating, self._rest_V = None, reading.voltage_V
            return False
        if not self._pulsing:
            if self._released is None and dt_s > 0:
                self._released = reading
            return self._restoring.is_done(reading, dt_s)
        self._left_s -= dt_s
        self._voltage_V, self._drawn_A = reading.voltage_V, -reading.current_A
        if reading.voltage_V <= self._envelope.limits.voltage_min_V:
            self._left_s = 0.0
        return False

    def describe(self) -> str:
        return (
            f"Bank {self.bank} was probed: from {self._rest_V:.2f} V at rest to "
            f"{self._voltage_V:.2f} V at {self._drawn_A:.1f} A. {self._resistance()}"
        )

    def _resistance(self) -> str:
        """From the end of the pulse, which is its one large and clean step."""
        after = self._released
        step_A = after.current_A + self._drawn_A if after else 0.0
        if after is None or step_A < _LEAST_STEP_SHARE * self._probing.current_A:
            return "That is too little current to give its resistance."
        ohm = (after.voltage_V - self._voltage_V) / step_A
        return f"Its resistance is {in_words(ohm, 'Ω', 3)}."


class Prober:
    """Watches how hard each bank works, and probes one at a time."""

    def __init__(
        self,
        probing: Probing,
        envelope: Envelope,
        switch: Callable[[Mapping[str, bool]], None],
        note: Callable[[str], None],
    ) -> None:
        self.probe: Probe | None = None
        self._envelope, self._switch, self._note = envelope, switch, note
        self._probing = probing
        self._excitation = Excitation(probing, envelope.bench.banks)

    def carry_on(self, reading: Reading, dt_s: float) -> bool:
        """Says whether the reading was a probe's, and so none of the step's business."""
        if not self.probe:
            banks = self._envelope.batteries.apart(reading)
            self._excitation.add([bank.reading.current_A for bank in banks], dt_s)
        if (probe := self.probe) and probe.is_done(reading, dt_s):
            self.probe = None
            self._note(probe.describe())
        return probe is not None

    def begin_if_due(self, reading: Reading, envelope: Envelope) -> None:
        """`envelope` is the step's, whose limits the pulse keeps to."""
        if not (bank := self._excitation.take_due()):
            return
        bench = envelope.bench
        least_V = (1 + _LEAST_HEADROOM) * envelope.limits.voltage_min_V
        others = {name for name, on in closed_relays(reading, bench).items() if on} - _ours(bench)
        if reading.extras[labels.voltage(bank)] < least_V:
            self._note(f"Bank {bank} is not probed: it is below {least_V:.4g} V.")
        elif problem := bench.relay_problem(others | {labels.relay(bank)}):
            self._note(f"Bank {bank} is not probed: {problem}.")
        else:
            self.probe = Probe(bank, self._probing, envelope, reading, self._switch)
            self._note(f"Bank {bank} has had too little load to judge it by, and is probed.")


def _ours(bench: BenchSpec) -> set[str]:
    """Any other relay switches something that the bench file does not describe."""
    return {labels.ALTERNATOR, *map(labels.relay, range(1, bench.banks + 1))}
