"""What the battery and PV may do."""

import math

from controller.control.guard.headroom import Load, balanced, import_headroom
from controller.control.reserve import discharge_kw
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteBattery
from controller.site.power import battery_kw_for, inverter_range_kw, supply_kw
from controller.site.site import Site

DEADBAND = 0.02
"""A change below this share of the rating is not worth a write: some inverters store each."""
RELEASE_AFTER_S = 30
PV_RECONNECT_S = 300


def steer_battery(
    site: Site, now: Situation, wish: Setpoints, added: Load, why: dict[str, str]
) -> tuple[float | None, float | None]:
    """The battery's setpoint and the import that goes with it, or None for self-consumption.

    `added` is load that this cycle switches on, which the meter cannot show yet.
    """
    battery, snapshot = site.battery, now.snapshot
    if battery is None or now.islanded:
        return None, None
    grid_kw, pv_kw, energy_kwh = snapshot.grid_kw, snapshot.pv_kw or 0, snapshot.energy_kwh
    if grid_kw is None or energy_kwh is None or snapshot.battery_kw is None:
        return None, None
    supplied_kw = supply_kw(site, pv_kw, snapshot.battery_kw)
    load_kw = grid_kw + supplied_kw
    spare_kw = (import_headroom(site, now) - added).holds(balanced(site, 1))
    self_consumption_kw = battery_kw_for(site, pv_kw, load_kw)
    least_kw, most_kw = _physical_range(site, battery, now, energy_kwh)
    export_kw = max(battery_kw_for(site, pv_kw, load_kw + site.grid.max_export_kw), 0)
    import_kw = battery_kw_for(site, pv_kw, supplied_kw - spare_kw)
    if not battery.grid_charging:
        import_kw = max(import_kw, min(self_consumption_kw, 0))

    def allowed(kw: float) -> float:
        return min(max(min(kw, export_kw), import_kw, least_kw), most_kw)

    wished_kw = self_consumption_kw if wish.battery_kw is None else wish.battery_kw
    kw, last_kw = allowed(wished_kw), now.previous.battery_kw
    deadband_kw = DEADBAND * max(battery.max_charge_kw, battery.max_discharge_kw)
    if abs(kw - wished_kw) > deadband_kw:
        why["battery"] = (
            "it is at a limit" if kw in (least_kw, most_kw) else "the grid is at a limit"
        )
    # The inverter's own regulation is faster than ours, and needs no writes.
    if math.isclose(kw, self_consumption_kw, abs_tol=0.01):
        if last_kw is None or now.battery_age_s >= RELEASE_AFTER_S:
            return None, None
    if (
        last_kw is not None
        and kw
        and abs(kw - last_kw) < deadband_kw
        and allowed(last_kw) == last_kw
    ):
        kw = last_kw
    return kw, load_kw - supply_kw(site, pv_kw, kw)


def limit_pv(
    site: Site, now: Situation, wish: Setpoints, battery_kw: float | None
) -> tuple[float | None, float | None]:
    """The export limit and the PV limit."""
    pv, snapshot = site.pv, now.snapshot
    if pv is None or pv.curtailment == "none":
        return None, None
    export_kw = site.grid.max_export_kw
    if wish.export_limit_kw is not None:
        export_kw = min(wish.export_limit_kw, export_kw)
    # In an outage the inverter turns PV down by itself, as it does to keep an export limit.
    looks_after_itself = now.islanded or "export_limit_kw" in site.profile_of(pv.device).writable
    if pv.curtailment == "continuous" and looks_after_itself:
        return export_kw, wish.pv_limit_kw
    last_kw, deadband_kw = now.previous.pv_limit_kw, DEADBAND * pv.peak_kw
    limit_kw = _absorbable_kw(site, now, 0 if now.islanded else export_kw, battery_kw)
    if wish.pv_limit_kw is not None:
        limit_kw = min(limit_kw, wish.pv_limit_kw)
    if pv.curtailment == "switch":
        resting = last_kw == 0 and now.pv_limit_age_s < PV_RECONNECT_S
        off = resting or wish.pv_limit_kw == 0 or (snapshot.pv_kw or 0) > limit_kw
        return export_kw, 0 if off else None
    if (snapshot.pv_kw or 0) + 10 * deadband_kw < limit_kw or limit_kw >= pv.peak_kw:
        return export_kw, None
    if last_kw is not None and 0 <= limit_kw - last_kw < 2 * deadband_kw:
        return export_kw, last_kw
    return export_kw, math.floor(limit_kw / deadband_kw) * deadband_kw


def _physical_range(
    site: Site, battery: SiteBattery, now: Situation, energy_kwh: float
) -> tuple[float, float]:
    least_kw, most_kw = inverter_range_kw(site, now.snapshot.pv_kw or 0)
    charge_kw = battery.max_charge_kw if energy_kwh < battery.max_kwh else 0
    return max(least_kw, -charge_kw), min(most_kw, discharge_kw(site, now, battery.min_kwh))


def _absorbable_kw(site: Site, now: Situation, export_kw: float, battery_kw: float | None) -> float:
    """The PV power that load, battery and export can take together."""
    if battery_kw is None:
        battery, energy_kwh = site.battery, now.snapshot.energy_kwh
        has_room = battery and energy_kwh is not None and energy_kwh < battery.max_kwh
        battery_kw = -battery.max_charge_kw if battery and has_room else 0
    efficiency = site.pv.efficiency if site.pv else 1
    return max(now.load_kw - now.generated_kw + export_kw - battery_kw, 0) / efficiency
