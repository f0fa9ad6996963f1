"""The Windows paths, against stand-ins for the system's calls. They run on any platform."""

import ctypes
import subprocess
from types import SimpleNamespace
from unittest import mock

from cellbench.app.engine.processes import signals, spawning
from cellbench.app.engine.safety import keep_awake

WINDOWS = SimpleNamespace(platform="win32")
CTRL_C_EVENT, CTRL_SHUTDOWN_EVENT = 0, 6


def test_a_shutdown_is_held_back_until_the_run_has_ended():
    end, is_safe = mock.Mock(), mock.Mock(side_effect=[False, False, True])
    assert not signals.on_console_event(CTRL_C_EVENT, end, is_safe)
    end.assert_not_called()
    assert signals.on_console_event(CTRL_SHUTDOWN_EVENT, end, is_safe)
    assert (end.call_args.args[0], is_safe.call_count) == ("interrupt", 3)


def test_a_job_that_will_not_let_go_still_gets_its_engine(monkeypatch):
    flags = {
        "CREATE_NEW_PROCESS_GROUP": 0x200,
        "CREATE_NO_WINDOW": 0x8000000,
        "CREATE_BREAKAWAY_FROM_JOB": 0x1000000,
    }
    for name, value in flags.items():
        monkeypatch.setattr(subprocess, name, value, raising=False)
    monkeypatch.setattr(spawning, "sys", WINDOWS)
    with mock.patch("subprocess.Popen", side_effect=[PermissionError, "process"]) as start:
        assert spawning.start_detached(["engine"]) == "process"
    asked = [call.kwargs for call in start.call_args_list]
    assert asked == [{"creationflags": 0x9000200}, {"creationflags": 0x8000200}]


def test_the_request_to_stay_awake_is_made_and_withdrawn(monkeypatch):
    monkeypatch.setattr(keep_awake, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "windll", mock.Mock(), raising=False)
    request = ctypes.windll.kernel32.SetThreadExecutionState
    with keep_awake.keeping_awake() as promised:
        assert promised
        request.assert_called_once_with(0x80000001)
    request.assert_called_with(0x80000000)
