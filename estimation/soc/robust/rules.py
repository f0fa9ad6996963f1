"""The default estimator's constants. They are the same for every cell.

Spreads are standard deviations. `benchmarks/soc_ablation.py` shows what each rule earns.
"""

from cellbench.estimation.cell.model_error import Growth
from cellbench.estimation.core.records import Record


class Sensor(Record):
    """What a bank assumes of the count. A sound sensor errs only by its drift."""

    poor_chance: float = 0.29
    poor_gain_std: float = 0.013
    rest_chance: float = 0.68
    """That a small steady reading is the offset, and no load."""
    full_std_per_C_rate: float = 0.2
    """How far from full a hold may leave the cell, for the current at which it ended."""


class Rules(Record):
    # The start.
    full_chance: float = 0.4
    """Charging ends at full, so that one SOC is far likelier than any other."""
    trust_in_guess: float = 0.05
    trust_without_model: float = 0.4
    rated_std: float = 0.08
    learned_std: float = 0.015
    """The errors of a data sheet's capacity, and of the last cycle's."""

    # The count.
    trusting: Sensor = Sensor()
    doubting: Sensor = Sensor(
        poor_chance=0.15, poor_gain_std=0.027, rest_chance=0.3, full_std_per_C_rate=0.15
    )
    poor_offset_std: float = 0.017
    """In C."""
    gain_drift: float = 0.0013
    """For each capacity that passes."""
    offset_drift: float = 0.0003
    """In C, for each hour."""
    failure_chance: float = 0.001
    between_rows: float = 1.0
    """The share of the current's changes that coarse rows miss."""
    same_rest_s: float = 1800.0
    """Within this time, the same small reading again is no new evidence."""
    hold_s: float = 120.0

    # The errors of the cell's own model, as multiples of its sizes.
    growth: Growth = Growth()
    brief_at_rest: float = 2.4
    brief_under_load: float = 3.0
    brief_between_rows: float = 0.85
    lasting_at_rest: float = 0.7
    lasting_under_load: float = 1.0
    lasting_on_slope: float = 0.17
    lasts_for_soc: float = 0.47
    lasts_s: float = 20000.0
    resistance_std: float = 0.2
    resistance_drift: float = 9.0
    """Under a changing load, for each capacity that passes."""
    shared_resistance: float = 0.35
    bend_noise: float = 7.4
    degrees_of_freedom: float = 2.0
    above_full: float = 1.0
    jump: float = 0.08
    """As a share of the OCV's span: a step of the voltage that no model's error makes."""
    jump_lasts_s: float = 300.0

    # The errors of another cell's model.
    foreign_rest: float = 0.025
    """As a share of the OCV's span."""
    foreign_fraction: float = 1.1
    foreign_unprobed: float = 1.0
    """Its further fraction, until a change of the load has shown the resistance."""
    foreign_shift: float = 0.039
    foreign_lasts_for_soc: float = 0.73
    foreign_lasts_s: float = 40000.0
    towards_likeliest: float = 1.0

    # The log-odds that the model is another cell's. The first two are below zero.
    first_odds: float = 5.2
    least_odds: float = 5.7
    most_odds: float = 6.0
    odds_without_temperature: float = 1.0
    strain_adapted: float = 4.9
    """For a file whose capacity was changed after the fit."""
    strain_lasting: float = 1.5
    strain_count: float = 0.5
    strain_resistance: float = 25.0
    strain_probed: float = 20.0
    strain_lasts_s: float = 150.0
    strain_knee_soc: float = 0.45
    """Below it even a cell's own model is poor, so the strain is hardly renewed."""
    forgiven_per_soc: float = 5.0
    probe_prior: float = 0.02
    probe_memory: float = 0.13
    learns: bool = True
    learns_above_odds: float = 2.5
    learns_after_fade: float = 0.04
    """A cell that has lost this share of its capacity is no longer the one that was fitted."""

    # The band.
    least_std: float = 0.003
    """No two charges end at quite the same "full"."""
    scale_doubt: float = 0.8
    unfilled_in_hold: float = 1.0
