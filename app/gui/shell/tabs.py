"""The table of tabs. Each is built as `Class(context)` when it is first shown."""

import importlib
from typing import Any

TABS = {
    "Channels": "channels.tab:ChannelsTab",
    "Bench": "bench.tab:BenchTab",
    "Protocol": "protocol.tab:ProtocolTab",
    "Live": "live.tab:LiveTab",
    "Faults": "faults.tab:FaultsTab",
    "Sessions": "sessions.tab:SessionsTab",
    "Cells": "cells.tab:CellsTab",
    "Pack": "pack.tab:PackTab",
    "Tracking": "tracking.tab:TrackingTab",
    "CPS": "cps.tab:CpsTab",
}


def tab_class(title: str) -> Any:
    module, name = TABS[title].split(":")
    return getattr(importlib.import_module(f"cellbench.app.gui.{module}"), name)


def import_tabs() -> None:
    """It makes no widget, so any thread may call it."""
    for title in TABS:
        tab_class(title)
