"""What the battery and PV may do."""

import math
from collections.abc import Callable, Mapping

from controller.control.guard.headroom import connection, present_load
from controller.control.guard.load import Load, balanced
from controller.control.reserve import discharge_kw, reserve_kwh
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteBattery, SitePv
from controller.site.power import battery_kw_for, inverter_range_kw, most_supply_kw, supply_kw
from controller.site.site import Site

DEADBAND = 0.02
"""A change below this share of the rating is not worth a write: some inverters store each."""
OVERSHOOT = 2.5
"""In dead bands. A setpoint that a limit pushes moves this far, or each flicker were a write."""
LARGE, SETTLED_S = 0.1, 90
"""A change that no limit calls for must be this share of the rating to follow the last at once.
The least that is written then falls to the dead band over this time."""
LARGE_AT_A_LIMIT, SETTLED_AT_A_LIMIT_S = 0.4, 300
"""Noise on one phase is threefold in a battery that feeds all alike, and would push it back."""
LEAST_GENERATOR_LOAD = 0.05
"""As a share of its rating: PV that drives a generator backwards trips it."""
RELEASE_AFTER_S = 30
PV_RECONNECT_S = 300


def steer_battery(
    site: Site, now: Situation, wish: Setpoints, added: Load, why: dict[str, str]
) -> tuple[float | None, float | None]:
    """The battery's setpoint and the import that goes with it, or None for self-consumption.

    `added` is load that has been let on, and that the meters cannot show yet.
    """
    battery, energy_kwh = site.battery, now.snapshot.energy_kwh
    if battery is None or energy_kwh is None or now.snapshot.battery_kw is None or now.islanded:
        return None, None
    pv_kw, load_kw = now.snapshot.pv_kw or 0, now.load_kw - now.generated_kw
    self_consumption_kw = _self_consumption_kw(site, now)
    if now.blind:
        # With the load a guess, the inverter knows best, but it knows nothing of the reserve.
        spent = energy_kwh <= reserve_kwh(site, now) and self_consumption_kw > 0
        return (0, None) if spent else (None, None)

    own_least_kw, own_most_kw = _own_range_kw(site, battery, now, energy_kwh)
    grid_least_kw, grid_most_kw = _grid_range_kw(site, battery, now, added)

    def allowed(kw: float) -> float:
        """The battery's own limits go before the import's, and that before the export's."""
        return min(max(min(kw, grid_most_kw), grid_least_kw, own_least_kw), own_most_kw)

    wished_kw = self_consumption_kw if wish.battery_kw is None else wish.battery_kw
    if wish.battery_kw is None and now.pv_curtailed and own_least_kw >= 0:
        wished_kw = 0  # PV only seems to fall short, and a forced discharge would displace it
    kw, last_kw = allowed(wished_kw), now.previous.battery_kw
    if site.steers_by_grid and now.previous.grid_kw is not None:
        last_kw = battery_kw_for(site, pv_kw, load_kw - now.previous.grid_kw)
    rating_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
    deadband_kw = DEADBAND * rating_kw
    if abs(kw - wished_kw) > deadband_kw:
        own = kw in (own_least_kw, own_most_kw)
        why["battery"] = "it is at a limit" if own else "the grid is at a limit"
    # The inverter's own regulation is faster than ours, and needs no writes. But it knows nothing
    # of the band, so at an end of that it must be clearly heading back inside.
    heading_out = (own_least_kw >= 0 and kw < deadband_kw) or (
        not own_most_kw and -kw < deadband_kw
    )
    if math.isclose(kw, self_consumption_kw, abs_tol=0.01) and not heading_out:
        if last_kw is None or now.battery_age_s >= RELEASE_AFTER_S:
            return None, None
    if kw and last_kw is not None:
        if allowed(last_kw) != last_kw:
            harmless = own_least_kw <= last_kw <= own_most_kw
            kw = _pushed_kw(now, kw, last_kw, allowed, deadband_kw, harmless)
        elif abs(kw - last_kw) < _worthwhile(now, kw < last_kw, kw != wished_kw) * rating_kw:
            kw = last_kw
    return kw, load_kw - supply_kw(site, pv_kw, kw)


def _worthwhile(now: Situation, lower: bool, at_a_limit: bool) -> float:
    """The least change, as a share of the rating, that is written though no limit calls for it."""
    if lower and now.pv_curtailed:
        return DEADBAND  # each step may uncover more sun
    large, within_s = (LARGE_AT_A_LIMIT, SETTLED_AT_A_LIMIT_S) if at_a_limit else (LARGE, SETTLED_S)
    return max(DEADBAND, large * (1 - now.battery_setpoint_age_s / within_s))


def _pushed_kw(
    now: Situation,
    kw: float,
    last_kw: float,
    allowed: Callable[[float], float],
    deadband_kw: float,
    harmless: bool,
) -> float:
    """`harmless` says that the last setpoint is within the battery's own limits."""
    settled = now.battery_setpoint_age_s >= SETTLED_S
    if abs(kw - last_kw) < OVERSHOOT * deadband_kw:
        kw = allowed(last_kw + math.copysign(OVERSHOOT * deadband_kw, allowed(last_kw) - last_kw))
    # Caught between two limits, it has all but done what it can.
    return last_kw if harmless and not settled and abs(kw - last_kw) < deadband_kw else kw


def limit_pv(
    site: Site,
    now: Situation,
    wish: Setpoints,
    battery_kw: float | None,
    generators_kw: Mapping[str, float | None],
) -> tuple[float | None, float | None]:
    """The export limit and the PV limit."""
    if (pv := site.pv) is None or pv.curtailment == "none":
        return None, None
    export_kw = _within(wish.export_limit_kw, site.grid.export_limit_kw)
    least_generated_kw = _least_generated_kw(site, now, generators_kw)
    # In an outage the inverter turns PV down by itself, as it does to keep an export limit.
    looks_after_itself = now.islanded or "export_limit_kw" in site.profile_of(pv.device).writable
    if pv.curtailment == "continuous" and looks_after_itself and not least_generated_kw:
        return export_kw, wish.pv_limit_kw and _within(wish.pv_limit_kw, pv.peak_kw)
    surplus_kw = -least_generated_kw if now.islanded else export_kw - now.generated_kw
    taken_kw = _absorbable_kw(site, now, surplus_kw, battery_kw)
    limit_kw = _within(wish.pv_limit_kw, taken_kw / pv.efficiency)
    if pv.curtailment == "continuous":
        return export_kw, _stepped_pv_kw(pv, now, limit_kw)
    resting = now.previous.pv_limit_kw == 0 and now.pv_limit_age_s < PV_RECONNECT_S
    off = resting or wish.pv_limit_kw == 0 or (now.snapshot.pv_kw or 0) > limit_kw
    return export_kw, 0 if off else None


def _self_consumption_kw(site: Site, now: Situation) -> float:
    pv_kw = now.snapshot.pv_kw or 0
    served_kw = min(now.load_kw - now.generated_kw, most_supply_kw(site, pv_kw, math.inf))
    return battery_kw_for(site, pv_kw, served_kw)


def _own_range_kw(
    site: Site, battery: SiteBattery, now: Situation, energy_kwh: float
) -> tuple[float, float]:
    least_kw, most_kw = inverter_range_kw(site, now.snapshot.pv_kw or 0)
    # At its whole capacity its own management stops it, so it needs no holding.
    may_charge = energy_kwh < battery.max_kwh or battery.max_kwh >= battery.capacity_kwh
    charge_kw = battery.max_charge_kw if may_charge else 0
    return max(least_kw, -charge_kw), min(most_kw, discharge_kw(site, now, battery.min_kwh))


def _grid_range_kw(
    site: Site, battery: SiteBattery, now: Situation, added: Load
) -> tuple[float, float]:
    """The least battery power that keeps the import limits, and the most for the export limit."""
    pv_kw, load_kw = now.snapshot.pv_kw or 0, now.load_kw - now.generated_kw
    spare_kw = (connection(site) - present_load(site, now) - added).holds(balanced(site, 1))
    least_kw = battery_kw_for(site, pv_kw, -spare_kw - now.generated_kw)
    if not battery.grid_charging:
        least_kw = max(least_kw, min(_self_consumption_kw(site, now), 0))
    return least_kw, max(battery_kw_for(site, pv_kw, load_kw + site.grid.export_limit_kw), 0)


def _least_generated_kw(
    site: Site, now: Situation, generators_kw: Mapping[str, float | None]
) -> float:
    """In an outage, the load that the generators must be left, also those that are starting."""
    if not now.islanded:
        return 0
    least_kw = 0.0
    for generator in site.generators:
        asked_kw = generators_kw.get(generator.name)
        if now.generators[generator.name].running or (asked_kw is not None and now.island.dark):
            set_kw = 0 if generator.follows_load else asked_kw or 0
            least_kw += max(generator.min_kw, LEAST_GENERATOR_LOAD * generator.max_kw, set_kw)
    return least_kw


def _absorbable_kw(
    site: Site, now: Situation, surplus_kw: float, battery_kw: float | None
) -> float:
    """The PV that load and battery can take, with `surplus_kw` more or less."""
    if battery_kw is None:
        battery, energy_kwh = site.battery, now.snapshot.energy_kwh
        has_room = battery and energy_kwh is not None and energy_kwh < battery.max_kwh
        battery_kw = -battery.max_charge_kw if battery and has_room else 0
    return max(now.load_kw + surplus_kw - battery_kw, 0)


def _stepped_pv_kw(pv: SitePv, now: Situation, limit_kw: float) -> float | None:
    """The limit in coarse steps, or none while the sun is far below it."""
    last_kw, step_kw = now.previous.pv_limit_kw, DEADBAND * pv.peak_kw
    far_below = not now.pv_curtailed and (now.snapshot.pv_kw or 0) + 10 * step_kw < limit_kw
    # A grid forgives a moment's export when the sun comes out; a generator does not.
    if (far_below and not now.islanded) or limit_kw >= pv.peak_kw:
        return None
    if last_kw is not None and 0 <= limit_kw - last_kw < 2 * step_kw:
        return last_kw
    return math.floor(limit_kw / step_kw) * step_kw


def _within(wished_kw: float | None, most_kw: float) -> float:
    return most_kw if wished_kw is None else min(max(wished_kw, 0), most_kw)
