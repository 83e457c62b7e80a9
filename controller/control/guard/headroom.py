"""How much load the supply can take, in total and on each phase."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from controller.control.guard.load import (
    UNLIMITED,
    Load,
    balanced,
    group_load,
    lull,
    on_phases,
    one_amp,
)
from controller.control.reserve import discharge_kw, margin_kwh
from controller.control.situation import ChargerState, Situation
from controller.site.assets import SiteGenerator, SiteGroup
from controller.site.power import most_supply_kw
from controller.site.site import Site

STOPS_IN_S = 60
"""A generator that carries load this long after our request has ended runs of its own accord."""
COLD_PICKUP = 0.5
COLD_AFTER_S = 60
"""Dark for this long, loads start together, and take COLD_PICKUP more than before."""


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
        closed = [group for group in site.groups if now.groups[group.name].closed]
        states = [(now.groups[group.name], is_switchable(group, now)) for group in closed]
        groups = sum((group_load(site, state) for state, movable in states if movable), Load())
        self._fixed = present_load(site, now) - groups - adjustable_load(site, now)
        surges = (on_phases(site, state.surge_kw) for state, movable in states if not movable)
        self._fixed_surge = sum(surges, balanced(site, now.customers_surge_kw))
        self._lull = sum((lull(site, state) for state, _ in states), Load())

    def room_above(self, level_kwh: float) -> Room:
        """With the battery used down to this level."""
        with_margin_kwh = level_kwh + margin_kwh(self._site)
        return (
            Room(self._capacity(level_kwh), self._capacity(with_margin_kwh) - self._lull)
            - self._fixed
        )

    def room_for_groups(self, level_kwh: float) -> Room:
        """A group goes dark for minutes, so only what lasts counts against it."""
        site, now, island = self._site, self._now, self._now.island
        to_add = self._capacity(level_kwh + margin_kwh(site), now.pv_hidden_kw)
        to_add -= self._fixed + self._lull
        if island.grid_is_back:
            to_keep = self._on_grid(discharge_kw(site, now, level_kwh))
        else:
            level_kwh = -math.inf if island.riding_through else level_kwh
            to_keep = self._capacity(level_kwh, now.pv_hidden_kw + now.pv_dip_kw)
        if island.dark_s is not None:
            to_keep *= 1 / (1 + COLD_PICKUP * min(island.dark_s / COLD_AFTER_S, 1))
        to_keep -= self._fixed - self._fixed_surge
        if now.islanded and not island.grid_is_back:
            to_keep = replace(to_keep, kw=min(to_keep.kw, self._beside_cars_kw()))
        return Room(to_keep, to_add)

    def _beside_cars_kw(self) -> float:
        """Cars take seconds to back off. Groups yield meanwhile, if that saves a trip."""
        site = self._site
        rating = self._in_outage(discharge_kw(site, self._now, -math.inf))
        taken = self._fixed - self._fixed_surge + adjustable_load(site, self._now)
        spare_kw = site.outage.overload_ratio * rating.kw - taken.kw
        return spare_kw if spare_kw >= 0 else math.inf

    def _capacity(self, level_kwh: float, unseen_pv_kw: float = 0) -> Load:
        battery_kw = discharge_kw(self._site, self._now, level_kwh)
        if self._now.islanded:
            return self._in_outage(battery_kw, unseen_pv_kw)
        return self._on_grid(battery_kw)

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

    def _in_outage(self, battery_kw: float, unseen_pv_kw: float = 0) -> Load:
        """Should the unseen PV not be there, the short-time rating carries the load meanwhile."""
        site, now = self._site, self._now
        if not can_island(site):
            return UNLIMITED
        generators_kw = sum(map(self._generator_kw, site.generators))
        rating_kw = discharge_kw(site, now, -math.inf) + generators_kw
        unseen_pv_kw = min(unseen_pv_kw, (site.outage.overload_ratio - 1) * rating_kw)
        pv_kw = (now.snapshot.pv_kw or 0) + (0 if now.island.dark else unseen_pv_kw)
        kw = min(most_supply_kw(site, pv_kw, battery_kw) + generators_kw, now.island.most_kw)
        phase_kw = min(site.outage.max_phase_kw or math.inf, now.island.most_phase_kw)
        return Load(kw, (phase_kw * 1000 / site.grid.volts,) * 3)

    def _generator_kw(self, generator: SiteGenerator) -> float:
        states, alone = self._now.generators, self._site.battery is None
        state, asked_kw = states[generator.name], self._generators_kw.get(generator.name)
        if alone and not any(other.running for other in states.values()):
            # The site is dark, so only what it will have to carry matters.
            awaited = asked_kw is not None or not any(
                kw is not None for kw in self._generators_kw.values()
            )
            return generator.max_kw if awaited else 0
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
    known = sum((group_load(site, group) for group in now.groups.values() if group.closed), cars)
    return balanced(site, now.load_kw - known.kw) + known + Load(0, now.uneven_amps)


def adjustable_load(site: Site, now: Situation) -> Load:
    """What cars, and customers with a limiter, take now and would give up."""
    customers_kw = sum(now.customers_kw[c.name] for c in site.customers if c.limiter)
    return sum(map(_obedient_load, now.chargers.values()), balanced(site, customers_kw))


def cars_to_come(site: Site, now: Situation, amps: Mapping[str, float]) -> Load:
    """What cars will add, of these offers, once they have had the time to follow them."""
    load = Load()
    for charger in site.chargers:
        state, offer = now.chargers[charger.name], amps.get(charger.name, 0)
        fresh = offer > state.offered_amps or state.following
        if state.car and state.reachable and fresh:
            load += one_amp(charger, state.car) * max(offer - max(state.drawn_amps), 0)
    return load


def _obedient_load(state: ChargerState) -> Load:
    """What a car goes on drawing above its offer is as fixed as any other load."""
    drawn = Load(state.power_kw, state.drawn_amps)
    if state.following or max(state.drawn_amps) <= state.offered_amps:
        return drawn
    return drawn * (state.offered_amps / max(state.drawn_amps))
