"""The untidy site of the soak, and the time and tolerance that follow from its physics."""

import math
from dataclasses import replace

from controller.simulation.realism import REALISTIC

REALISM = replace(REALISTIC, genset_failure_rate=0.25, genset_tank_hours=6)

CYCLE_S = 1
SEE_S = REALISM.meter_window_s + 2 * CYCLE_S
"""A meter's window, the wait for the next cycle, and the cycle whose command goes out."""
CONFIRM_S = 2
"""Two more readings tell a load from a motor's inrush, which can straddle two windows."""
CAR_S = math.ceil(REALISM.car_follow_s[1] + 32 / REALISM.car_fall_a_per_s)
INVERTER_S = 3 * REALISM.inverter_lag_s
"""It is then within 5 % of its step."""
RIDE_THROUGH_S = 10
"""A fuse bears an overload this long, so nobody need be shed sooner."""
SURGE_S = 3
"""An overload no longer than this is over before anything could answer it."""
RETRY_S = 15
"""A dead device is tried again this often."""

IMPORT_S = SEE_S + CAR_S + INVERTER_S + RIDE_THROUGH_S + SEE_S
"""Cars and the battery answer one after the other, and only then are groups shed."""
EXPORT_S = SEE_S + 2 * INVERTER_S
"""The battery answers, then PV."""
BAND_S = SEE_S + CAR_S + INVERTER_S
SHED_S = SEE_S + CONFIRM_S
LEDGER_S = REALISM.meter_boot_s + RETRY_S + SEE_S
"""Only a meter that has booted and been tried again may show that supply is back."""

METER_ERROR = 0.01
NOISE_SIGMAS = 3


def tolerance_kw(limit_kw, groups_kw):
    """No controller follows noise, and that of several groups adds in squares."""
    return METER_ERROR * limit_kw + NOISE_SIGMAS * REALISM.noise * math.hypot(*groups_kw)
