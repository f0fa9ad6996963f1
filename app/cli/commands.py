"""The table of commands.

Each lives in the module of its name, which has `add_arguments(parser)` and
`run(arguments) -> Outcome`, and reports to `arguments.progress`. Only the chosen one is imported,
so that `--help` is quick.
"""

COMMANDS = {
    "window": "open the window (the default)",
    "demo": "open the window with a simulated run under way",
    "library": "list the ready tests, or print one to copy",
    "check": "dry-run a protocol on the cell's model",
    "run": "run a protocol without a window",
    "queue": "add, list, reorder and start a channel's tests",
    "channels": "list the lab's channels, or make several like one",
    "pause": "pause a run with the outputs off, now or after this step or cycle",
    "resume": "continue a paused, stopped, tripped or interrupted run",
    "edit": "revise a run's protocol, or change its parameters and variables",
    "jump": "make a run go on at another line",
    "stop": "stop a run",
    "acknowledge": "mark alarms and trips as seen, or list those that are not",
    "notify": "be told of trips, alarms and ends by e-mail or chat",
    "emulate": "serve a bench's instruments on loopback and pseudo-terminals",
    "sessions": "list the store's sessions, with verdict, capacity and alarms",
    "results": "what protocols recorded and checked, and the verdict",
    "cells": "list the cells under test, or set their type, lot, mass and notes",
    "lot": "a lot's table, outliers, grades and matched packs",
    "annotate": "name, tag or describe a session",
    "delete": "delete a session",
    "backup": "copy the store while it is in use",
    "sync": "copy sessions to a lab's PostgreSQL",
    "import": "store cyclers' files, and file them under a lot",
    "export": "write sessions as BDF CSV, Parquet or xlsx",
    "report": "write the report of a session or a lot as PDF or HTML",
    "stats": "least, mean and greatest readings and the charge moved, between two times",
    "fit": "fit a cell model to logs",
    "learn": "make a cell file from a data sheet and a log of ordinary cycles",
    "pybamm": "export a cell to PyBaMM's Thevenin model",
    "calibrate": "set the fault detectors' thresholds from healthy logs",
    "replay": "run the monitor over a log, as if live",
    "batch": "replay many logs into one table",
    "health": "capacity, resistance, efficiency and remaining life",
    "life": "forecast cycle life, from the cell alone or from finished cells like it",
    "analyse": "rate capability, pulse power, GITT or self-discharge",
    "pack": "every cell's SOC, and the weak cells",
    "track": "follow boxes through a video's detections",
    "bearings": "track an object from its bearings, and place the sensors",
    "cps": "detect intrusions into a linear plant, or identify it",
    "reproduce": "run the five theses' experiments",
}


def module_name(command: str) -> str:
    return f"cellbench.app.cli.{'import_' if command == 'import' else command}"
