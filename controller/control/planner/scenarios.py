"""The futures that a plan on the grid has to do well in.

A plan for the mean alone sells or buys down to the last kWh that the forecast allows, and then
pays the gap between buy and sell price for every error. So a battery is planned for three futures
that pull different ways: a busy one, which the plan shows, a bright one and a dull one.
A site that is too large for three is planned for the mean.
"""

from typing import NamedTuple

import numpy as np

from controller.control.planner.outlook import Outlook
from controller.planning.problem import Scenario
from controller.site.site import Site
from controller.site.size import FUTURES, fits, wants_futures
from forecast.forecaster import Forecast


class Future(NamedTuple):
    """`pv` and `demand` run from p10 at -1, through the mean, to p90 at 1."""

    weight: float
    pv: float
    demand: float


MEAN = (Future(1, 0, 0),)
HEDGED = (Future(0.42, 0.2, 0.6), Future(0.42, 0.9, -0.1), Future(0.16, -0.9, 0.3))
"""Busy, bright and dull, as tuned in backtests."""
QUANTILES = (Future(0.4, 0, 0), Future(0.3, -1, 1), Future(0.3, 1, -1))
"""With Swanson's weights for the middle, p10 and p90."""


def demand_kw(site: Site, islanded: bool, outlook: Outlook, name: str) -> tuple[float, ...]:
    """A group's demand in the future that the plan shows."""
    return _leaning(outlook, outlook.demand[name], _futures(site, islanded)[0].demand)


def pv_kw(site: Site, islanded: bool, outlook: Outlook) -> tuple[float, ...]:
    """The available PV in the future that the plan shows."""
    return _leaning(outlook, outlook.pv, _futures(site, islanded)[0].pv) if outlook.pv else ()


def scenarios_of(site: Site, islanded: bool, outlook: Outlook) -> tuple[Scenario, ...]:
    def scenario(weight: float, pv: float, demand: float) -> Scenario:
        demands = {g.name: _leaning(outlook, outlook.demand[g.name], demand) for g in site.groups}
        sun_kw = _leaning(outlook, outlook.pv, pv) if outlook.pv else None
        return Scenario(weight=weight, pv_available_kw=sun_kw, demand_kw=demands)

    shown, *others = _futures(site, islanded)
    return (Scenario(weight=shown.weight), *(scenario(*f) for f in others)) if others else ()


def _futures(site: Site, islanded: bool) -> tuple[Future, ...]:
    """The first is the problem's own, which the plan shows."""
    if islanded or not (wants_futures(site) and fits(site, site.planner, FUTURES)):
        return MEAN
    return QUANTILES if site.planner.scenarios else HEDGED


def _leaning(outlook: Outlook, forecast: Forecast, lean: float) -> tuple[float, ...]:
    share = np.full(len(forecast.mean), abs(lean))
    share[0] = 0  # the first step is all but measured, so it is the same in every future
    quantile = forecast.p90 if lean > 0 else forecast.p10
    return outlook.planned((1 - share) * forecast.mean + share * quantile)
