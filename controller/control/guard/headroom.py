"""How much load the supply can take, in total and on each phase."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from controller.control.guard.load import UNLIMITED, Load, balanced, one_amp
from controller.control.reserve import discharge_kw, margin_kwh
from controller.control.situation import ChargerState, Situation
from controller.control.tracking.chargers import FOLLOWS_IN_S
from controller.site.assets import SiteGenerator, SiteGroup
from controller.site.power import most_supply_kw
from controller.site.site import Site

STOPS_IN_S = 60
"""A generator that carries load this long after our request has ended runs of its own accord."""


@dataclass(frozen=True)
class Room:
    """For the load that the guard can move, as if all of that were off."""

    to_keep: Load
    to_add: Load
    """New load counts on the battery only with a margin, or it would come and go at the level."""

    def __add__(self, load: Load) -> "Room":
        return Room(self.to_keep + load, self.to_add + load)

    def __sub__(self, load: Load) -> "Room":
        return Room(self.to_keep - load, self.to_add - load)


class Supply:
    """The grid, PV, the battery, and the generators at the powers that they are told."""

    def __init__(
        self, site: Site, now: Situation, generators_kw: Mapping[str, float | None]
    ) -> None:
        self._site = site
        self._now = now
        self._generators_kw = generators_kw
        closed = (g for g in site.groups if is_switchable(g, now) and now.groups[g.name].closed)
        groups = balanced(site, sum(now.groups[group.name].demand_kw for group in closed))
        self._fixed = present_load(site, now) - groups - adjustable_load(site, now)

    def room_above(self, level_kwh: float) -> Room:
        """With the battery used down to this level."""
        with_margin_kwh = level_kwh + margin_kwh(self._site)
        return Room(self._capacity(level_kwh), self._capacity(with_margin_kwh)) - self._fixed

    def _capacity(self, level_kwh: float) -> Load:
        battery_kw = discharge_kw(self._site, self._now, level_kwh)
        return self._in_outage(battery_kw) if self._now.islanded else self._on_grid(battery_kw)

    def _on_grid(self, battery_kw: float) -> Load:
        site, now = self._site, self._now
        if now.battery_gives_kw is not None:
            battery_kw = min(battery_kw, now.battery_gives_kw)
        pv_kw = now.snapshot.pv_kw or 0
        most_kw = most_supply_kw(site, pv_kw, battery_kw)
        # The battery feeds all phases alike. It is not to export on two for the sake of the third.
        wanted_kw = now.load_kw + sum(g.demand_kw for g in now.groups.values() if not g.closed)
        even_kw = min(most_kw, max(wanted_kw, most_supply_kw(site, pv_kw, 0)))
        own = Load(most_kw, balanced(site, even_kw).amps) + balanced(site, now.generated_kw)
        return connection(site) + own

    def _in_outage(self, battery_kw: float) -> Load:
        if not can_island(self._site):
            return UNLIMITED
        kw = most_supply_kw(self._site, self._now.snapshot.pv_kw or 0, battery_kw)
        return Load(kw + sum(map(self._generator_kw, self._site.generators)), UNLIMITED.amps)

    def _generator_kw(self, generator: SiteGenerator) -> float:
        states, alone = self._now.generators, self._site.battery is None
        state, asked_kw = states[generator.name], self._generators_kw.get(generator.name)
        if alone and not any(other.running for other in states.values()):
            return generator.max_kw  # the site is dark, so only what it will have to carry matters
        if not state.running:
            return 0
        if asked_kw is not None:
            return generator.max_kw if generator.follows_load or alone else asked_kw
        return 0 if state.on or state.age_s < STOPS_IN_S else state.power_kw


def can_island(site: Site) -> bool:
    return bool(site.battery or site.generators)


def connection(site: Site) -> Load:
    """What the grid may give."""
    return Load(site.grid.max_import_kw, (site.grid.max_phase_amps or math.inf,) * 3)


def is_switchable(group: SiteGroup, now: Situation) -> bool:
    return bool(group.relay) and not group.critical and now.groups[group.name].controllable


def present_load(site: Site, now: Situation) -> Load:
    cars = sum((Load(car.power_kw, car.drawn_amps) for car in now.chargers.values()), Load())
    return balanced(site, now.load_kw - cars.kw) + cars + Load(0, now.uneven_amps)


def adjustable_load(site: Site, now: Situation) -> Load:
    """What cars, and customers with a limiter, take now and would give up."""
    customers_kw = sum(now.customers_kw[c.name] for c in site.customers if c.limiter)
    return sum(map(_obedient_load, now.chargers.values()), balanced(site, customers_kw))


def cars_to_come(site: Site, now: Situation, amps: Mapping[str, float]) -> Load:
    """What cars will add, of these offers, once they have had the time to follow them."""
    load = Load()
    for charger in site.chargers:
        state, offer = now.chargers[charger.name], amps.get(charger.name, 0)
        fresh = offer > state.offered_amps or state.offer_age_s < FOLLOWS_IN_S
        if state.car and state.reachable and fresh:
            load += one_amp(charger, state.car) * max(offer - max(state.drawn_amps), 0)
    return load


def _obedient_load(state: ChargerState) -> Load:
    """What a car goes on drawing above its offer is as fixed as any other load."""
    drawn = Load(state.power_kw, state.drawn_amps)
    if state.offer_age_s < FOLLOWS_IN_S or max(state.drawn_amps) <= state.offered_amps:
        return drawn
    return drawn * (state.offered_amps / max(state.drawn_amps))
