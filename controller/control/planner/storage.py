"""The battery in a problem: what it must keep, and the worth of what is left over."""

import numpy as np

from controller.control.planner.outlook import Outlook
from controller.control.planner.ratings import shared
from controller.control.reserve import drawn_kwh, reserve_kwh
from controller.control.situation import Situation
from controller.planning.problem import Battery
from controller.site.assets import SiteBattery
from controller.site.site import Site
from controller.site.tariff import Prices

OUTAGE_DERATING = 0.95
"""Outage plans leave this much of the battery's power unused, for load above the forecast."""
CHEAPER_HOURS = 0.4
"""The quantile of the buy price that energy left at the end of a plan is valued at."""


def battery_of(site: Site, now: Situation, outlook: Outlook, prices: Prices) -> Battery | None:
    battery, energy_kwh = site.battery, now.snapshot.energy_kwh
    if battery is None or energy_kwh is None:
        return None
    settings = shared(battery, Battery)
    if now.islanded:
        settings["max_discharge_kw"] *= OUTAGE_DERATING
        settings["reserve_kwh"] = 0
        settings["final_min_kwh"] = _critical_reserve_kwh(site, battery, now, outlook)
    else:
        settings["reserve_kwh"] = reserve_kwh(site, now)
    # What is left over saves buying at one of the cheaper hours of the next day.
    cheap = float(np.quantile(prices.buy, CHEAPER_HOURS))
    value = cheap * battery.discharge_efficiency - battery.discharge_cost_per_kwh
    return Battery(**settings, energy_kwh=energy_kwh, final_value_per_kwh=max(value, 0))


def kwh_to_carry(site: Site, outlook: Outlook, names: list[str]) -> float:
    """The most that these groups draw from the battery after an outage plan, in dull weather."""
    if not names:
        return 0
    short_kw = np.sum([outlook.demand[name].mean for name in names], axis=0)
    if outlook.pv and site.pv:
        short_kw = short_kw - outlook.pv.p10 * site.pv.efficiency
    deepest_kw = np.cumsum(short_kw[outlook.steps :]).max(initial=0)
    return drawn_kwh(site, float(deepest_kw) * site.outage.step_minutes / 60)


def _critical_reserve_kwh(
    site: Site, battery: SiteBattery, now: Situation, outlook: Outlook
) -> float:
    if now.overrides.reserve_kwh:
        return reserve_kwh(site, now)
    critical = [group.name for group in site.groups if group.critical]
    return min(battery.min_kwh + kwh_to_carry(site, outlook, critical), battery.max_kwh)
