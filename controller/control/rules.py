"""The last rung: plain rules that need no forecast and no solver."""

from controller.control.reserve import margin_kwh, reserve_kwh
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteGenerator
from controller.site.power import most_supply_kw
from controller.site.site import Site

NEARLY_FULL = 0.9
GENERATOR_FILLS_TO = 0.7


def by_rules(site: Site, now: Situation) -> Setpoints:
    """Self-consumption and charging at once. In an outage, the reserve is for critical groups."""
    cars_charge = not now.islanded or _level(site, now) >= NEARLY_FULL
    return Setpoints(
        groups_on=_groups(site, now),
        chargers_amps={c.name: c.max_amps if cars_charge else 0 for c in site.chargers},
        generators_kw={g.name: g.max_kw if _runs(site, now, g) else None for g in site.generators},
    )


def _groups(site: Site, now: Situation) -> dict[str, bool]:
    if not now.islanded or site.battery is None:
        return {group.name: True for group in site.groups}
    if (energy_kwh := now.snapshot.energy_kwh) is None:
        return {name: state.on for name, state in now.groups.items()}
    above_reserve_kwh = energy_kwh - reserve_kwh(site, now)
    spare_kw = most_supply_kw(site, (now.snapshot.pv_kw or 0) + now.pv_hidden_kw + now.pv_dip_kw, 0)
    spare_kw += sum(g.max_kw for g in site.generators if now.generators[g.name].running)
    groups_on = {}
    for group in site.groups_by_importance:
        state = now.groups[group.name]
        lasting_kw = state.demand_kw - sum(state.surge_kw)
        battery_serves = above_reserve_kwh > (0 if state.on else margin_kwh(site))
        groups_on[group.name] = group.critical or battery_serves or lasting_kw <= spare_kw
        spare_kw -= lasting_kw * groups_on[group.name]
    return groups_on


def _runs(site: Site, now: Situation, generator: SiteGenerator) -> bool:
    on, energy_kwh = now.generators[generator.name].on, now.snapshot.energy_kwh
    if not now.islanded or now.generators[generator.name].trouble:
        return False
    if site.battery is None:
        return True
    if energy_kwh is None:
        return on
    low = energy_kwh <= reserve_kwh(site, now) + margin_kwh(site)
    return low or (on and _level(site, now) < GENERATOR_FILLS_TO)


def _level(site: Site, now: Situation) -> float:
    """The share of the battery's band that is full."""
    battery, energy_kwh = site.battery, now.snapshot.energy_kwh
    if battery is None or energy_kwh is None:
        return 0
    return (energy_kwh - battery.min_kwh) / max(battery.max_kwh - battery.min_kwh, 1e-9)
