import os
import stat
import sys
from multiprocessing.connection import Client
from pathlib import Path

import pytest

from cellbench.app.engine.processes.channel import ChannelServer, Unreachable, ask
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError, InputError


@pytest.fixture
def folder():
    return RunFolder.create({}, RunStatus())


@pytest.fixture
def heard(folder):
    orders = []

    def handle(order, arguments):
        if order == "refuse":
            raise InputError("Not now.")
        orders.append((order, arguments))
        return len(orders)

    server = ChannelServer(folder, handle)
    yield orders
    server.close()


def test_orders_and_refusals_travel(folder, heard):
    assert ask(folder.read("channel"), "set_current", -1.5) == 1
    assert heard == [("set_current", [-1.5])]
    with pytest.raises(InputError, match="Not now"):
        ask(folder.read("channel"), "refuse")


def test_an_order_without_the_key_is_not_heard(folder, heard):
    with pytest.raises(CellbenchError, match="key"):
        ask(folder.read("channel") | {"key": "0" * 64}, "stop")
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
        ask(channel, "stop")
    assert heard == [("stop", [])]


def test_a_closed_channel_is_unreachable(folder):
    ChannelServer(folder, print).close()
    with pytest.raises(Unreachable):
        ask(folder.read("channel"), "stop")


def test_a_half_written_status_is_never_read(folder):
    folder.write_status(RunStatus(State.RUNNING, session=7, warnings=("hot",)))
    status = folder.read_status()
    assert (status.state, status.session, status.warnings) == (State.RUNNING, 7, ("hot",))
    file = folder.path / "status"
    file.write_bytes(file.read_bytes().replace(b'"session": 7', b'"session": 8'))
    assert folder.read_status() is None


def test_a_pid_that_another_program_has_is_not_the_engine(folder):
    folder.write("engine", {"pid": os.getpid()})
    assert not folder.is_alive("engine")
