"""The site as it is now, and its outlook, as a planning problem."""

import math
from typing import Any

import numpy as np

from controller.control.ledger import month_of
from controller.control.planner.outlook import Outlook
from controller.control.planner.request import Request
from controller.control.recorder import IMPORT, load_series, mean_kw
from controller.control.reserve import drawn_kwh, reserve_kwh
from controller.planning.problem import (
    Battery,
    Charger,
    Customer,
    Generator,
    Grid,
    Group,
    Problem,
    Pv,
    Scenario,
    Vehicle,
)
from controller.site.assets import SiteBattery, SiteCharger, SiteGenerator, SiteGroup, SitePv
from controller.site.site import Site
from controller.site.tariff import Prices
from forecast.forecaster import Forecast
from userinput import Schema

OUTAGE_DERATING = 0.95
"""Outage plans leave this much of the battery's power unused, for load above the forecast."""
KEPT_FROM_CARS = 0.8
"""In an outage, cars may always have what the battery holds above this share."""
DULL, LIKELY, BRIGHT = 0.3, 0.4, 0.3
"""Swanson's weights for p10, the middle and p90."""


class ProblemBuilder:
    def __init__(self, site: Site, request: Request, outlook: Outlook, prices: Prices) -> None:
        self._site = site
        self._request = request
        self._now = request.now
        self._outlook = outlook
        self._prices = prices
        self._horizon = site.horizon(request.now.islanded)
        self._step_hours = self._horizon.step_minutes / 60
        self._lead_s = max((request.start - request.now.at).total_seconds(), 0)

    def build(self) -> Problem:
        site, now, outlook = self._site, self._now, self._outlook
        customers = (
            Customer(**_shared(c, Customer), demand_kw=outlook.planned(outlook.demand[c.name].mean))
            for c in site.customers
        )
        return Problem(
            step_minutes=self._horizon.step_minutes,
            start=self._request.start,
            islanded=now.islanded,
            grid=None if now.islanded else self._grid(),
            inverter=site.inverter,
            pv=self._pv(site.pv) if site.pv else None,
            battery=self._battery(site.battery) if site.battery else None,
            continuity=site.continuity,
            groups=tuple(self._group(group) for group in site.groups),
            chargers=self._chargers(),
            generators=tuple(
                self._generator(g) for g in site.generators if now.generators[g.name].reachable
            ),
            customers=tuple(customers),
            weights=site.planner.weights,
            scenarios=self._scenarios() if site.planner.scenarios and not now.islanded else (),
            risk=site.planner.risk,
        )

    def _grid(self) -> Grid:
        imports = self._request.history[IMPORT]
        month_start, _ = month_of(self._request.start, self._site.location.zone)
        this_month = imports.values[max((month_start - imports.start) // imports.step, 0) :]
        return Grid(
            **_shared(self._site.grid, Grid),
            buy_price=tuple(self._prices.buy.tolist()),
            sell_price=tuple(self._prices.sell.tolist()),
            emission_kg_per_kwh=tuple(self._prices.emission_kg_per_kwh.tolist()),
            peak_so_far_kw=float(np.nan_to_num(this_month).max(initial=0)),
        )

    def _pv(self, pv: SitePv) -> Pv:
        assert self._outlook.pv
        settings = _shared(pv, Pv)
        steered = self._site.profile_of(pv.device).writable & {"export_limit_kw", "pv_limit_pct"}
        if not steered and pv.curtailment != "none":
            # In an outage the inverter that forms the grid turns PV down by itself.
            settings["curtailment"] = "continuous" if self._now.islanded else "none"
        return Pv(**settings, available_kw=self._outlook.planned(self._outlook.pv.mean))

    def _battery(self, battery: SiteBattery) -> Battery | None:
        if (energy_kwh := self._now.snapshot.energy_kwh) is None:
            return None
        settings = _shared(battery, Battery)
        if self._now.islanded:
            settings["max_discharge_kw"] *= OUTAGE_DERATING
            settings["reserve_kwh"] = 0
            settings["final_min_kwh"] = self._critical_reserve_kwh(battery)
        else:
            settings["reserve_kwh"] = reserve_kwh(self._site, self._now)
        # What is left over saves buying at one of the cheaper hours of the next day.
        cheap = float(np.quantile(self._prices.buy, 0.1))
        value = cheap * battery.discharge_efficiency - battery.discharge_cost_per_kwh
        return Battery(**settings, energy_kwh=energy_kwh, final_value_per_kwh=max(value, 0))

    def _critical_reserve_kwh(self, battery: SiteBattery) -> float:
        if self._now.overrides.reserve_kwh:
            return reserve_kwh(self._site, self._now)
        critical = [group.name for group in self._site.groups if group.critical]
        return min(
            battery.min_kwh + self._kwh_to_carry(critical, self._outlook.steps), battery.max_kwh
        )

    def _kwh_to_carry(self, names: list[str], first_step: int) -> float:
        """The most that these groups draw from the battery from this step on, in dull weather."""
        outlook = self._outlook
        if not names:
            return 0
        short_kw = np.sum([outlook.demand[name].mean for name in names], axis=0)
        if outlook.pv and self._site.pv:
            short_kw = short_kw - outlook.pv.p10 * self._site.pv.efficiency
        deepest_kwh = np.cumsum(short_kw[first_step:]).max(initial=0) * self._step_hours
        return drawn_kwh(self._site, float(deepest_kwh))

    def _group(self, group: SiteGroup) -> Group:
        name, request = group.name, self._request
        state, indicators = self._now.groups[name], request.indicators[name]
        forced = self._now.overrides.groups_on.get(name) if state.controllable else None
        on = forced.value if forced else state.on
        age_min = self._age_min(state.age_s)
        if not on:
            # A group that was found off has not been dark for longer than the ledger knows.
            age_min = min(age_min, max(indicators.dic_min + self._lead_s / 60, group.min_off_min))
        settings = _shared(group, Group)
        # A critical group whose relay has failed open takes nothing.
        settings["critical"] = group.critical and (state.on or state.controllable)
        return Group(
            **settings,
            demand_kw=self._outlook.planned(self._outlook.demand[name].mean),
            mean_demand_kw=mean_kw(request.history[load_series(name)], group.typical_kw),
            shed=not on and not settings["critical"],
            state_age_min=age_min,
            locked=not settings["critical"] and (bool(forced) or not state.controllable),
            dic_min=indicators.dic_min,
            fic=indicators.fic,
            dmic_min=indicators.dmic_min,
        )

    def _age_min(self, age_s: float) -> float:
        return round((age_s + self._lead_s) / 60, 2)

    def _chargers(self) -> tuple[Charger, ...]:
        states = self._now.chargers
        spare_kwh = self._kwh_for_cars()
        chargers = []
        cars = [(c, car) for c in self._site.chargers if (car := states[c.name].car)]
        for charger, car in sorted(cars, key=lambda pair: -pair[1].priority):
            state = states[charger.name]
            needed_kwh = car.remaining_kwh - state.power_kw * self._lead_s / 3600
            max_kw = car.max_amps * charger.volts * car.phases / 1000
            departs_in_min = (car.departs - self._request.start).total_seconds() / 60
            if car.mode == "now" and not car.full:
                needed_kwh = max(needed_kwh, max_kw * self._step_hours)
            needed_kwh = min(needed_kwh, spare_kwh)
            if not state.reachable or car.mode == "pause" or needed_kwh <= 0:
                continue
            spare_kwh -= needed_kwh
            in_a_hurry = car.mode == "now" or departs_in_min <= 0
            vehicle = Vehicle(
                phases=car.phases,
                max_kw=max_kw,
                needed_kwh=needed_kwh,
                departs_in_min=None if in_a_hurry else departs_in_min,
                priority=car.priority,
            )
            previous_amps = self._previous_amps(charger, car.session)
            chargers.append(
                Charger(**_shared(charger, Charger), vehicle=vehicle, previous_amps=previous_amps)
            )
        return tuple(chargers)

    def _kwh_for_cars(self) -> float:
        """In an outage cars get only what no group will want, in the horizon or soon after it."""
        battery, outlook = self._site.battery, self._outlook
        if not self._now.islanded:
            return math.inf
        everyone = list(outlook.demand)
        spare_kw = -np.sum([outlook.demand[name].mean for name in everyone], axis=0)
        spare_kw += outlook.pv.mean if outlook.pv else 0
        spare_kwh = float(spare_kw[: outlook.steps].sum()) * self._step_hours
        if battery:
            kept_kwh = battery.min_kwh + self._kwh_to_carry(everyone, outlook.steps)
            kept_kwh = min(kept_kwh, KEPT_FROM_CARS * battery.max_kwh)
            spare_kwh += (self._now.snapshot.energy_kwh or 0) - kept_kwh
        return spare_kwh

    def _previous_amps(self, charger: SiteCharger, session: str) -> tuple[float, ...]:
        previous, name = self._request.previous, charger.name
        if previous is None or previous.sessions.get(name) != session:
            return ()
        step = previous.index(self._request.start)
        if (
            step is None
            or previous.step != self._horizon.step
            or name not in previous.plan.chargers
        ):
            return ()
        return previous.plan.chargers[name].amps[step:]

    def _generator(self, generator: SiteGenerator) -> Generator:
        state = self._now.generators[generator.name]
        return Generator(
            **_shared(generator, Generator),
            running=state.on,
            state_age_min=self._age_min(state.age_s),
            high_steps=math.ceil(state.high_s / self._horizon.step.total_seconds()),
        )

    def _scenarios(self) -> tuple[Scenario, ...]:
        outlook = self._outlook

        def series(forecast: Forecast, high: bool) -> tuple[float, ...]:
            # The first step is all but measured, so it is the same in every scenario.
            quantile = forecast.p90 if high else forecast.p10
            return outlook.planned(np.concatenate((forecast.mean[:1], quantile[1:])))

        def scenario(weight: float, bright: bool) -> Scenario:
            names = [group.name for group in self._site.groups]
            return Scenario(
                weight=weight,
                pv_available_kw=series(outlook.pv, high=bright) if outlook.pv else None,
                demand_kw={name: series(outlook.demand[name], high=not bright) for name in names},
            )

        return Scenario(weight=LIKELY), scenario(DULL, bright=False), scenario(BRIGHT, bright=True)


def _shared(settings: Schema, kind: type[Schema]) -> dict[str, Any]:
    """The keys that a site's table shares with a problem's."""
    return {key: value for key, value in settings if key in kind.model_fields}
