"""How much of the battery may be used, and for what."""

from controller.control.situation import Situation
from controller.site.site import Site

MARGIN = 0.03
"""This share of the band above a floor must be there before new load may count on it."""


def floor_kwh(site: Site) -> float:
    return site.battery.min_kwh if site.battery else 0


def reserve_kwh(site: Site, now: Situation) -> float:
    """The level to keep: for an outage while on the grid, and for critical groups during one."""
    if (battery := site.battery) is None:
        return 0
    if asked := now.overrides.reserve_kwh:
        level_kwh = asked.value
    elif now.islanded:
        critical_kw = sum(group.typical_kw for group in site.groups if group.critical)
        if critical_kw:  # a customer that cannot be turned down draws on their reserve with them
            critical_kw += sum(c.typical_kw for c in site.customers if c.limiter is None)
        level_kwh = battery.min_kwh + drawn_kwh(site, critical_kw * reserve_hours(site, now))
    else:
        level_kwh = battery.reserve_kwh
    return min(max(level_kwh, battery.min_kwh), battery.max_kwh)


def reserve_hours(site: Site, now: Situation, ahead_hours: float = 0) -> float:
    """For how long the critical groups must be carried, counted from `ahead_hours` on."""
    if ends := now.overrides.outage_ends:
        return max((ends - now.at).total_seconds() / 3600 - ahead_hours, 0)
    return site.outage.reserve_hours


def drawn_kwh(site: Site, served_kwh: float) -> float:
    """What the cells give up to serve this much on the AC bus."""
    if site.battery is None:
        return 0
    converter = site.inverter.dc_to_ac if site.inverter and site.battery.bus == "dc" else 1
    return served_kwh / converter / site.battery.discharge_efficiency


def margin_kwh(site: Site) -> float:
    return MARGIN * (site.battery.max_kwh - site.battery.min_kwh) if site.battery else 0


def discharge_kw(site: Site, now: Situation, level_kwh: float) -> float:
    """What the battery can give without going below this level."""
    if site.battery is None:
        return 0
    if (energy_kwh := now.snapshot.energy_kwh) is None:
        # With the battery unread, an outage holds its course; on the grid nothing counts on it.
        return site.battery.max_discharge_kw if now.islanded else 0
    return site.battery.max_discharge_kw if energy_kwh > level_kwh else 0
