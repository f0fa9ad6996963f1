"""The available power, the online circuit and the capacity by EM, in the Live tab."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cellbench.app.api import capacity_by_em
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.services.replay import analyse
from cellbench.db.store.records import NewSession, Provenance
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core.progress import no_progress
from cellbench.estimation.monitor.settings import MonitorSettings
from tests.support.cycling import TOY_CELL, fading_log
from tests.support.logs import pulsed_log
from tests.support.sessions import store_session
from tests.support.window import open_tab, open_view, settle, texts, wait_until
from tests.support.window_runs import RecordingClient

pytestmark = pytest.mark.slow

_PATIENCE_S = 30


def replayed(window, log, cell=None):
    store = window.context.store
    provenance = Provenance(cell_text=cell_to_toml(cell)) if cell else Provenance()
    store_session(store, samples=log, provenance=provenance)
    number = max(each.number for each in store.sessions())
    if cell:
        analyse(store, number, None, MonitorSettings(), no_progress)
    window.context.replay(number)
    live = open_tab(window, "Live")
    wait_until(lambda: window.context.feed.session)
    settle(window)
    return live


def says(widget, text):
    wait_until(lambda: text in texts(widget), _PATIENCE_S)


def test_a_replay_shows_the_power_and_the_circuit_at_its_playhead(window):
    cell = load_cell("sim")
    log = pulsed_log(cell, 800, soc0=0.6)
    log.temperature_C[700:] = np.linspace(25, 48, 100)
    live = replayed(window, log, cell)
    open_view(live.views, "Power")
    says(live.power.charge, "limits allow none")
    assert live.power.charge.text() == "0.0 W"
    window.context.player.seek(19)
    says(live.power.charge, "(2σ)")
    # 20 A through about 29 mΩ, from 3.82 V.
    assert float(live.power.discharge.value.text()) == pytest.approx(64.3, abs=1)
    assert live.power.plots[0].series["Available ±2σ"].y[-1] == pytest.approx(64.3, abs=1)

    open_view(live.views, "Circuit")
    says(live.circuit, "Not known now")
    window.context.player.seek(600)
    says(live.circuit, "By RLS")
    assert float(re.search(r"R0 (\S+) mΩ", texts(live.circuit))[1]) == pytest.approx(25, rel=0.02)
    assert live.circuit.plots[1].series["RLS"].y[-1] == pytest.approx(0.011, rel=0.2)
    assert (window.width(), window.height()) == (1366, 700)


def test_a_session_without_them_says_why(window):
    cell = replace(load_cell("sim"), series=3)
    live = replayed(window, pulsed_log(cell.as_pack(), 100), cell)
    open_view(live.views, "Power")
    says(live.power.discharge, "weakest cell")
    assert live.power.discharge.text() == "not known"
    replayed(window, pulsed_log(cell, 100))
    says(live.power.discharge, "Not among this session's estimates")
    open_view(live.views, "Circuit")
    says(live.circuit, "not among this session's estimates")
    open_view(live.views, "Health")
    says(live.em, "Run the estimators")


def test_a_run_renews_the_capacity_by_em_as_each_discharge_ends(window):
    log, store = fading_log([2.0, 1.8]), window.context.store
    ends = np.flatnonzero((log.current_A[:-1] < 0) & (log.current_A[1:] >= 0))
    client = RecordingClient(RunStatus(State.RUNNING, 1, store.name, soc=0.5, rated_Ah=2.0))
    new = NewSession("run", provenance=Provenance(cell_text=cell_to_toml(TOY_CELL)))
    with store.begin_run(new, {}) as writer:

        def go_on(rows):
            writer.append(log[rows])
            writer.commit()
            end_s = float(log.time_s[rows.stop - 1])
            client.now = replace(client.now, time_s=end_s, step_time_s=1.0)

        go_on(slice(ends[0] - 5))
        window.context.runs.adopt(client)
        live = open_tab(window, "Live")
        open_view(live.views, "Health")
        says(live.em, "No discharge has ended yet")
        for start, end, true_Ah in ((ends[0] - 5, ends[0], 2.0), (ends[0] + 3, ends[1], 1.8)):
            go_on(slice(start, end + 3))
            expected_Ah = capacity_by_em(TOY_CELL, log[: end + 3]).capacity_Ah
            says(live.em, f"{expected_Ah:.3f}")
            assert "(2σ)" in texts(live.em) and expected_Ah == pytest.approx(true_Ah, rel=0.02)
