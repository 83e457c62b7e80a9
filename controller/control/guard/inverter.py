"""What the battery and PV may do."""

import math
from collections.abc import Mapping

from controller.control.guard.deadband import DEADBAND, BatteryRange, worth_writing
from controller.control.guard.headroom import connection, present_load
from controller.control.guard.load import Load, balanced
from controller.control.reserve import discharge_kw, reserve_kwh
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteBattery, SitePv
from controller.site.power import battery_kw_for, inverter_range_kw, most_supply_kw, supply_kw
from controller.site.site import Site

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

    limits = BatteryRange(
        max(battery.max_charge_kw, battery.max_discharge_kw),
        *_own_range_kw(site, battery, now, energy_kwh),
        *_grid_range_kw(site, battery, now, added),
    )
    full, empty = limits.own_least_kw >= 0, not limits.own_most_kw
    wished_kw = wish.battery_kw
    if wished_kw is None:
        # Curtailed PV only seems to fall short, and a forced discharge would displace it.
        wished_kw = 0 if full and now.pv_curtailed else self_consumption_kw
    kw, last_kw = limits.allowed(wished_kw), now.previous.battery_kw
    if site.steers_by_grid and now.previous.grid_kw is not None:
        last_kw = battery_kw_for(site, pv_kw, load_kw - now.previous.grid_kw)
    deadband_kw = DEADBAND * limits.rating_kw
    if abs(kw - wished_kw) > deadband_kw:
        own = kw in (limits.own_least_kw, limits.own_most_kw)
        why["battery"] = "it is at a limit" if own else "the grid is at a limit"
    # The inverter's own regulation is faster than ours, and needs no writes. But it knows nothing
    # of the band, so at an end of that it must be clearly heading back inside.
    clearly_kw = 0 if last_kw is None else deadband_kw
    heading_out = (full and kw <= clearly_kw) or (empty and -kw <= clearly_kw)
    if math.isclose(kw, self_consumption_kw, abs_tol=0.01) and not heading_out:
        if last_kw is None or now.battery_age_s >= RELEASE_AFTER_S:
            return None, None
    if heading_out and abs(kw) < deadband_kw:
        kw = limits.allowed(0)
    elif kw and last_kw is not None:
        kw = worth_writing(now, limits, wished_kw, last_kw)
    grid_kw, last_grid_kw = load_kw - supply_kw(site, pv_kw, kw), now.previous.grid_kw
    slight = last_grid_kw is not None and abs(grid_kw - last_grid_kw) < deadband_kw
    return kw, last_grid_kw if kw and slight and site.steers_by_grid else grid_kw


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
