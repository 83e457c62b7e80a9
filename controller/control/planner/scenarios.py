"""The futures that a plan on the grid has to do well in.

A plan for the mean alone sells or buys down to the last kWh that the forecast allows, and then
pays the gap between buy and sell price for every error. So a battery is planned for two futures,
which pull opposite ways: a busy one, which the plan shows, and a bright one.
"""

import numpy as np

from controller.control.planner.outlook import Outlook
from controller.planning.problem import Scenario
from controller.site.site import Site
from forecast.forecaster import Forecast

BUSY_DEMAND, BUSY_PV, BRIGHT_PV = 0.7, -0.1, 0.9
"""How far each lies from the mean towards p90, or if negative towards p10."""
BUSY = 0.55
"""The busy future's weight. At one half the two would often tie."""
DULL, LIKELY, BRIGHT = 0.3, 0.4, 0.3
"""Swanson's weights for p10, the middle and p90."""


def demand_kw(site: Site, islanded: bool, outlook: Outlook, name: str) -> tuple[float, ...]:
    """A group's demand in the future that the plan shows."""
    return _leaning(outlook, outlook.demand[name], BUSY_DEMAND * _hedges(site, islanded))


def pv_kw(site: Site, islanded: bool, outlook: Outlook) -> tuple[float, ...]:
    """The available PV in the future that the plan shows."""
    return _leaning(outlook, outlook.pv, BUSY_PV * _hedges(site, islanded)) if outlook.pv else ()


def scenarios_of(site: Site, islanded: bool, outlook: Outlook) -> tuple[Scenario, ...]:
    def scenario(weight: float, pv: float, demand: float) -> Scenario:
        demands = {g.name: _leaning(outlook, outlook.demand[g.name], demand) for g in site.groups}
        sun_kw = _leaning(outlook, outlook.pv, pv) if outlook.pv else None
        return Scenario(weight=weight, pv_available_kw=sun_kw, demand_kw=demands)

    if _hedges(site, islanded):
        return Scenario(weight=BUSY), scenario(1 - BUSY, pv=BRIGHT_PV, demand=0)
    if site.planner.scenarios and not islanded:
        dull, bright = scenario(DULL, pv=-1, demand=1), scenario(BRIGHT, pv=1, demand=-1)
        return Scenario(weight=LIKELY), dull, bright
    return ()


def _hedges(site: Site, islanded: bool) -> bool:
    return site.battery is not None and not islanded and not site.planner.scenarios


def _leaning(outlook: Outlook, forecast: Forecast, lean: float) -> tuple[float, ...]:
    """From p10 at a lean of -1, through the mean, to p90 at 1."""
    share = np.full(len(forecast.mean), abs(lean))
    share[0] = 0  # the first step is all but measured, so it is the same in every future
    quantile = forecast.p90 if lean > 0 else forecast.p10
    return outlook.planned((1 - share) * forecast.mean + share * quantile)
