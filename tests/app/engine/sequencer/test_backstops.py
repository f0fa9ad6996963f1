import pytest

from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.app.engine.sequencer.ends import backstops
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.instruments.config.file import load_bench


@pytest.mark.parametrize(
    ("bench", "until", "watched"),
    [
        ("sim", "10 % SOC", ["voltage"]),
        ("sim", "Vmin", []),
        ("sim-pack", "1 Ah", []),
        ("sim-pack", "Vmin", ["lowest cell"]),
        ("sim-pack", "10 % SOC or until Vmin", ["voltage", "lowest cell"]),
    ],
)
def test_each_backstop_is_there_once(bench, until, watched):
    (step,) = parse_protocol(f"Discharge at 1 A until {until}").steps()
    envelope = Envelope(cell_on_bench(spec := load_bench(bench)), spec)
    assert [end.watched for end in backstops(step.ends, [-1], envelope)] == watched
