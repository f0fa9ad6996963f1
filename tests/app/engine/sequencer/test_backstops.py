import pytest

from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.app.engine.sequencer.ends import backstops
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.instruments.config.file import load_bench


@pytest.mark.parametrize(
    ("bench", "until", "holds", "watched"),
    [
        ("sim", "10 % SOC", False, ["voltage"]),
        ("sim", "Vmin", False, []),
        ("sim-pack", "1 Ah", False, []),
        ("sim-pack", "Vmin", False, ["lowest cell"]),
        ("sim-pack", "Vmin", True, []),
        ("sim-pack", "10 % SOC", True, ["lowest cell"]),
        ("sim-pack", "10 % SOC or until Vmin", False, ["voltage", "lowest cell"]),
    ],
)
def test_each_backstop_is_there_once(bench, until, holds, watched):
    (step,) = parse_protocol(f"Discharge at 1 A until {until}").steps()
    envelope = Envelope(cell_on_bench(spec := load_bench(bench)), spec)
    assert [end.watched for end in backstops(step.ends, [-1], envelope, holds)] == watched
