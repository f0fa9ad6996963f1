"""The table of tabs. Each is built as `Class(context)` when it is first shown."""

TABS = {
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
