import json
import os
import stat
import sys
from multiprocessing.connection import Client
from pathlib import Path

import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.processes.channel import ChannelServer, Unreachable, ask
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.locations import state_folder
from tests.support.run_processes import idle_folder


@pytest.fixture
def folder():
    return idle_folder(RunStatus())


@pytest.fixture
def heard(folder):
    received = []

    def handle(order, _deadline_s):
        if order == orders.Pause():
            raise InputError("Not now.")
        received.append(order)
        return len(received)

    server = ChannelServer(folder, handle)
    yield received
    server.close()


def send(folder, **fields):
    """A message as another version of Cellbench would spell it."""
    channel = folder.read("channel")
    with Client(channel["address"]) as connection:
        connection.send_bytes(json.dumps({"key": channel["key"], **fields}).encode())
        return json.loads(connection.recv_bytes())


def test_orders_and_refusals_travel(folder, heard):
    assert ask(folder.read("channel"), orders.SetCurrent(-1.5)) == 1
    assert heard == [orders.SetCurrent(-1.5)]
    with pytest.raises(InputError, match="Not now"):
        ask(folder.read("channel"), orders.Pause())


def test_the_first_releases_orders_are_understood(folder, heard):
    spelt = {
        orders.Stop(): ["stop"],
        orders.Interrupt(): ["interrupt"],
        orders.EmergencyStop(): ["emergency_stop"],
        orders.GiveUp(): ["give_up"],
        orders.Traffic(): ["traffic"],
        orders.Resume(): ["resume"],
        orders.Confirm(): ["confirm"],
        orders.SkipStep(): ["skip_step"],
        orders.OutputsOff(): ["outputs_off"],
        orders.Inject("short"): ["inject", "short"],
        orders.SetCurrent(current_A=1.5): ["set_current", 1.5],
        orders.SetVoltage(voltage_V=4.0, current_limit_A=2.0): ["set_voltage", 4.0, 2.0],
        orders.SetChamber(temperature_C=30.0): ["set_chamber", 30.0],
    }
    for name, *arguments in [*spelt.values(), ["set_relays", {"K1": True}]]:
        send(folder, order=name, arguments=arguments)
    assert heard == [*spelt, orders.SetRelays({"K1": True})]


def test_of_a_later_versions_orders_only_a_stop_is_obeyed(folder, heard):
    assert "earlier" in send(folder, version=2, order="set_current", arguments=[1])["refused"]
    send(folder, version=2, order="emergency_stop", arguments=[], more="unknown")
    assert heard == [orders.EmergencyStop()]


@pytest.mark.parametrize("order", [["explode"], ["set_voltage", 4.0], ["resume", 1]])
def test_an_order_that_is_not_in_the_table_is_refused(folder, heard, order):
    assert "knows no order" in send(folder, order=order[0], arguments=order[1:])["refused"]
    assert heard == []


def test_an_order_without_the_key_is_not_heard(folder, heard):
    with pytest.raises(CellbenchError, match="key"):
        ask(folder.read("channel") | {"key": "0" * 64}, orders.Stop())
    assert heard == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no permission bits")
def test_socket_and_key_lie_in_folders_of_this_user_alone(folder, heard):
    socket = Path(folder.read("channel")["address"])
    assert socket.is_socket()
    for private in (socket.parent, folder.path):
        details = private.stat()
        assert (details.st_uid, stat.S_IMODE(details.st_mode)) == (os.getuid(), 0o700)


def test_a_silent_or_garbled_caller_blocks_no_stop(folder, heard):
    channel = folder.read("channel")
    with Client(channel["address"]), Client(channel["address"]) as garbled:
        garbled.send_bytes(b"\x80 not JSON")
        assert b"failed" in garbled.recv_bytes()
        ask(channel, orders.Stop())
    assert heard == [orders.Stop()]


def test_a_closed_channel_is_unreachable(folder):
    ChannelServer(folder, print).close()
    with pytest.raises(Unreachable):
        ask(folder.read("channel"), orders.Stop())


def test_a_half_written_status_is_never_read(folder):
    folder.write_status(RunStatus(State.RUNNING, session=7, warnings=("hot",)))
    status = folder.read_status()
    assert (status.state, status.session, status.warnings) == (State.RUNNING, 7, ("hot",))
    for copy in (state_folder() / "register" / folder.id, folder.path):
        assert folder.read_status().session == 7
        file = copy / "status"
        file.write_bytes(file.read_bytes().replace(b'"session": 7', b'"session": 8'))
    assert folder.read_status() is None


def test_a_pid_that_another_program_has_is_not_the_engine(folder):
    folder.write("engine", {"pid": os.getpid()})
    assert not folder.is_alive("engine")
