"""Every measured cell with a reference SOC, under the good and the poor files that a lab has."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import CALIBRATION_TABLE, FINGERPRINT
from cellbench.estimation.core.samples import Samples
from tests.support import healthy_logs, soc_trials
from tests.support.shared import measured
from tests.support.soc_trials import PLETT_SLOW, SCENARIOS, at_each_temperature

FITTED, PULSES, AGED, LIFE = "fitted", "pulse tests", "aged", "whole life"
ONE_DISCHARGE, COARSE, NO_TEMPERATURE = "one discharge", "30 s rows", "no temperature"
BORROWED, DATA_SHEET, FADED = "another cell's model", "data sheet", "15 % capacity lost"
UNMARKED = "the same, with no sign of it in the file"
POOR = (ONE_DISCHARGE, COARSE, NO_TEMPERATURE, BORROWED, UNMARKED)
CONDITIONS = (FITTED, *POOR, DATA_SHEET, FADED, PULSES, AGED, LIFE)


@dataclass(frozen=True)
class Study:
    """No log is scored on a cell that was fitted to it."""

    folder: str
    fitted: tuple[str, ...]
    scored: tuple[str, ...]
    one_discharge: str = ""
    others: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Logs that are scored under one condition only."""
    given: tuple[tuple[str, float], ...] = ()
    """What `fit` is told."""

    @property
    def cell(self):
        return soc_trials.fitted_cell(self.folder, self.fitted, self.given)


class Case(NamedTuple):
    cell_name: str
    condition: str
    scenario: str
    log_name: str
    cell: Cell
    log: Samples
    guess: float

    @property
    def unscored_s(self):
        """Of a whole life, only the last quarter is scored."""
        return 0.75 * np.ptp(self.log.time_s) if self.condition == LIFE else soc_trials.UNSCORED_S


def _of_manifest(folder, **more):
    entry = healthy_logs.manifest()[folder]
    return Study(folder, tuple(entry["train"]), tuple(entry["test"]), **more)


def tuning_studies():
    """The default estimator's constants were chosen on these cells."""
    panasonic = ("ocv_c20_25C", *at_each_temperature("mixed1"))
    aged = tuple(f"cell1_cycles{n}-{n + 2}" for n in (100, 200, 300))
    return {
        "Panasonic": Study(
            "panasonic_18650pf",
            panasonic,
            at_each_temperature("us06", "nn"),
            "capacity_1c_new_25C",
            {PULSES: at_each_temperature("hppc")},
        ),
        "CALCE": Study("a123_calce", ("ocv_c22_20C", "dst_20C"), ("us06_20C",)),
        "Plett": Study(
            "a123_plett",
            (*PLETT_SLOW, "dynamic_5C", "dynamic_25C"),
            ("dynamic_45C",),
            "ocv_c30_discharge_25C",
        ),
        "LG HG2": _of_manifest("lg_hg2", one_discharge="cccv_1C_25C"),
        "LFP 18650": _of_manifest("ae_lfp_2ah", one_discharge="1c"),
        "Eindhoven LFP": _of_manifest("tue_lfp"),
        "Eindhoven NMC": _of_manifest("tue_nmc_2850"),
        "Samsung 30Q": _of_manifest(
            "samsung_30q", others={AGED: aged, LIFE: ("cell1_whole_life",)}
        ),
        **_ncm811("r10", "r20", "r300"),
    }


def left_out_studies():
    """Keep these cells out of any choice of a constant."""
    dmegc = _of_manifest("dmegc_2600").fitted
    drives = [f"random{n:02}" for n in (1, 10, 20, 30, 40, 50)]
    return {
        **{
            f"DMEGC {cell}": Study(
                "dmegc_2600", dmegc, tuple(f"r{cell}_{each}" for each in drives), "r1_1C"
            )
            for cell in (1, 2, 3)
        },
        "Samsung 20R": Study(
            "inr18650_20r",
            ("dst_from80_0C", "dst_from80_45C"),
            ("dst_from80_25C",),
            given=(("capacity_Ah", 2.0), ("soc0", 0.8)),
        ),
        **_ncm811("r30", "r50", "r100"),
    }


def _ncm811(*names):
    groups = healthy_logs.manifest()["ncm811_short"]["groups"]
    return {
        f"NCM811 {n}": Study("ncm811_short", tuple(groups[n]["train"]), tuple(groups[n]["test"]))
        for n in names
    }


def cases(cell_name, study, conditions=CONDITIONS):
    for condition in conditions:
        names = study.others.get(
            condition, () if condition in (PULSES, AGED, LIFE) else study.scored
        )
        if condition == ONE_DISCHARGE and not study.one_discharge:
            continue
        for name in names:
            log, cell = measured(f"{study.folder}/{name}"), _cell_for(study, condition)
            for scenario in SCENARIOS[: 1 if condition in (LIFE, DATA_SHEET, FADED) else None]:
                samples, guess = soc_trials.scenario(scenario, log, cell.capacity_Ah)
                if condition == COARSE:
                    samples = healthy_logs.sparse(samples)
                elif condition == NO_TEMPERATURE:
                    samples = soc_trials.without_temperature(samples)
                yield Case(cell_name, condition, scenario, name, cell, samples, guess)


def _cell_for(study, condition):
    if condition == ONE_DISCHARGE:
        return soc_trials.fitted_cell(study.folder, (study.one_discharge,))
    if condition == FADED:
        return _unmarked(study.cell.with_capacity(study.cell.capacity_Ah / 0.85))
    if condition in (BORROWED, UNMARKED):
        borrowed = soc_trials.borrowed(study.cell, study.folder)
        return borrowed if condition == BORROWED else _unmarked(borrowed)
    return healthy_logs.data_sheet(study.cell) if condition == DATA_SHEET else study.cell


def _unmarked(cell):
    """As if it had been fitted with this capacity."""
    fit = {k: v for k, v in cell.calibration.get(CALIBRATION_TABLE, {}).items() if k != FINGERPRINT}
    return replace(cell, calibration={**cell.calibration, CALIBRATION_TABLE: fit})
