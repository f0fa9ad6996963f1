"""One known log, in the units and spellings that testers use."""

from datetime import datetime, timedelta

import numpy as np

from tests.support.log_files import cycle, rows_of

LOG = cycle(60, 2000.0)
START = datetime(2023, 6, 20, 15, 0)
US = "{date:%m/%d/%Y %I:%M:%S %p}"


def _clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


def _fields(number, time_s, voltage_V, current_A):
    step, kind = number // 15 + 1, int(np.sign(current_A))
    return {
        "n": number + 1,
        "s": time_s,
        "ms": time_s * 1000,
        "min": time_s / 60,
        "h": time_s / 3600,
        "clock": _clock(time_s),
        "days": int(time_s // 86400),
        "of_day": _clock(time_s % 86400),
        "step": step,
        "step_clock": _clock(time_s - max(15 * (step - 1) - 1, 0) * 2000),
        "date": START + timedelta(seconds=time_s),
        "V": voltage_V,
        "mV": round(voltage_V * 1000, 1),
        "A": current_A,
        "mA": current_A * 1000,
        "uA": current_A * 1e6,
        "abs": abs(current_A),
        "neg": -current_A,
        "letter": "RCD"[kind],
        "word": ("PAU", "CHA", "DCH")[kind],
        "name": ("Rest", "CCCV_Chg", "CC_DChg")[kind],
        "landt": ("R", "C_CC", "D_CC")[kind],
    }


def lines_of(template):
    return [template.format(**_fields(n, *values)) for n, values in enumerate(rows_of(LOG))]
