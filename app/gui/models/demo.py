"""The run that shows Cellbench off without any hardware."""

from cellbench.app.engine.request import RunRequest

FAULT = "voltage_offset=0.08,at=900,for=240"


def demo_request(db: str | None) -> RunRequest:
    return RunRequest(protocol="demo", bench="sim", db=db, name="Demo", speed=40, inject=(FAULT,))
