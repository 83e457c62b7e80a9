"""The physics of a site: the power that flows under the commands that its devices hold."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from controller.simulation.world import Visit, World, power_at
from controller.site.assets import SiteGroup
from controller.site.power import battery_kw_for, inverter_range_kw, most_supply_kw, supply_kw
from controller.site.site import Site

Commands = Mapping[str, Mapping[str, float | None]]

OWN_FLOOR = 0.05
"""The share of its capacity at which the inverter stops discharging, whatever it is told."""
BEARS_OVERLOAD_S = 5
RESTARTS_AFTER_S = 60


@dataclass(frozen=True)
class Flows:
    """`grid_kw` is positive on import, `battery_kw` on discharge."""

    grid_up: bool
    live: bool = True
    """Whether the site has voltage."""
    overloaded: bool = False
    grid_kw: float = 0
    pv_kw: float = 0
    battery_kw: float = 0
    closed: Mapping[str, bool] = field(default_factory=dict)
    served_kw: Mapping[str, float] = field(default_factory=dict)
    """By group or customer."""
    cars: Mapping[str, Visit] = field(default_factory=dict)
    cars_amps: Mapping[str, float] = field(default_factory=dict)
    cars_kw: Mapping[str, float] = field(default_factory=dict)
    generators_kw: Mapping[str, float] = field(default_factory=dict)
    """Of those that run."""

    @property
    def load_kw(self) -> float:
        return sum(self.served_kw.values()) + sum(self.cars_kw.values())


class Plant:
    def __init__(self, site: Site, world: World, at: datetime, energy_kwh: float) -> None:
        self.site = site
        self.world = world
        self.at = at.astimezone(UTC)
        self.energy_kwh = energy_kwh
        self.delivered_kwh: dict[Visit, float] = defaultdict(float)
        self.trips = 0
        self.car_lag_s = 0.0
        """How long a car takes to follow a new offer."""
        self.battery_share = 1.0
        """Of its rated power, what its management system allows."""
        self.jammed: dict[str, bool] = {}
        """Groups whose contactor stays closed, or open, whatever its relay does."""
        self._offers: deque[tuple[datetime, dict[str, float]]] = deque()
        self._overloaded_s = self._tripped_s = 0.0
        self.flows = self._flows(resting_commands(site), seconds=1)

    def advance(self, seconds: float, commands: Commands) -> Flows:
        """Lets the seconds pass, and returns what flowed in them."""
        self._note_offers(commands)
        flowed, hours = self._flows(commands, seconds), seconds / 3600
        if battery := self.site.battery:
            self.energy_kwh -= max(flowed.battery_kw, 0) * hours / battery.discharge_efficiency
            self.energy_kwh -= min(flowed.battery_kw, 0) * hours * battery.charge_efficiency
            self.energy_kwh = max(self.energy_kwh, 0)
        for name, visit in flowed.cars.items():
            self.delivered_kwh[visit] += flowed.cars_kw.get(name, 0) * hours
        self._tripped_s = max(self._tripped_s - seconds, 0)
        self._overloaded_s = (self._overloaded_s + seconds) * flowed.overloaded
        if self._overloaded_s > BEARS_OVERLOAD_S:
            self._tripped_s = RESTARTS_AFTER_S
            self.trips += 1
        self.at += timedelta(seconds=seconds)
        self.flows = self._flows(commands, seconds=1)
        return flowed

    def flows_under(self, commands: Commands) -> Flows:
        """What would flow now, with no time passing."""
        self._note_offers(commands)
        return self._flows(commands, seconds=1)

    def _note_offers(self, commands: Commands) -> None:
        offers = {c.name: _held(commands, c.device, "current_a") or 0 for c in self.site.chargers}
        self._offers.append((self.at + timedelta(seconds=self.car_lag_s), offers))

    def _followed_offers(self) -> Mapping[str, float]:
        while len(self._offers) > 1 and self._offers[1][0] <= self.at:
            self._offers.popleft()
        return self._offers[0][1] if self._offers and self._offers[0][0] <= self.at else {}

    def _flows(self, commands: Commands, seconds: float) -> Flows:
        site, up = self.site, self.world.grid_is_up(self.at)
        flows = self._demand(commands, seconds, up)
        pv_kw = power_at(self.world.pv_kw, self.at) if site.pv else 0
        if site.pv and (percent := _held(commands, site.pv.device, "pv_limit_pct")) is not None:
            pv_kw = min(pv_kw, percent / 100 * site.pv.peak_kw)
        generators_kw = self._generators(commands, up, flows.load_kw - supply_kw(site, pv_kw, 0))
        if not up and (self._tripped_s or not (site.battery or generators_kw)):
            return Flows(grid_up=False, live=False, closed=flows.closed, cars=flows.cars)
        load_kw = flows.load_kw - sum(generators_kw.values())
        least_kw, most_kw = self._battery_range_kw(pv_kw, seconds)
        wanted_kw = self._wanted_battery_kw(commands if up else {}, pv_kw, load_kw)
        overloaded = not up and load_kw > most_supply_kw(site, pv_kw, most_kw) + 1e-6
        battery_kw = wanted_kw if overloaded else min(max(wanted_kw, least_kw), most_kw)
        export_kw = _held(commands, site.pv.device, "export_limit_kw") if site.pv and up else 0
        if not overloaded:
            most_supplied_kw = load_kw + (math.inf if export_kw is None else export_kw)
            pv_kw = self._curtailed(pv_kw, battery_kw, most_supplied_kw)
        return replace(
            flows,
            overloaded=overloaded,
            grid_kw=load_kw - supply_kw(site, pv_kw, battery_kw) if up else 0,
            pv_kw=pv_kw,
            battery_kw=battery_kw if site.battery else 0,
            generators_kw=generators_kw,
        )

    def _demand(self, commands: Commands, seconds: float, up: bool) -> Flows:
        site, cars = self.site, self.world.cars(self.at)
        closed = {group.name: _is_closed(group, commands) for group in site.groups} | self.jammed
        served_kw = {
            c.name: power_at(self.world.demand_kw.get(c.name, 0), self.at)
            * closed.get(c.name, True)
            for c in site.groups + site.customers
        }
        for customer in site.customers:
            if (limit_kw := _held(commands, customer.limiter, "limit_kw")) is not None:
                served_kw[customer.name] = min(served_kw[customer.name], limit_kw)
        offers, cars_amps, cars_kw = self._followed_offers(), {}, {}
        for charger in site.chargers:
            if visit := cars.get(charger.name):
                kw_per_amp = charger.volts * min(visit.phases, charger.phases) / 1000
                room_kwh = max(visit.energy_kwh - self.delivered_kwh[visit], 0)
                offered = offers.get(charger.name, 0)
                amps = min(offered, visit.max_amps, room_kwh * 3600 / seconds / kw_per_amp)
                cars_amps[charger.name], cars_kw[charger.name] = amps, amps * kw_per_amp
        return Flows(
            up, closed=closed, served_kw=served_kw, cars=cars, cars_amps=cars_amps, cars_kw=cars_kw
        )

    def _generators(self, commands: Commands, up: bool, short_kw: float) -> dict[str, float]:
        powers_kw = {}
        for generator in self.site.generators:
            if not _held(commands, generator.device, "run"):
                continue
            asked_kw = _held(commands, generator.device, "output_kw")
            kw = short_kw if generator.follows_load or asked_kw is None else asked_kw
            connected = not up or generator.connection == "synchroniser"
            powers_kw[generator.name] = min(max(kw, generator.min_kw), generator.max_kw) * connected
            short_kw -= powers_kw[generator.name]
        return powers_kw

    def _wanted_battery_kw(self, commands: Commands, pv_kw: float, load_kw: float) -> float:
        device = self.site.battery.device if self.site.battery else None
        if (forced_kw := _held(commands, device, "battery_kw")) is not None:
            return forced_kw
        supplied_kw = load_kw - (_held(commands, device, "grid_kw") or 0)
        rating_kw = most_supply_kw(self.site, pv_kw, math.inf)
        return battery_kw_for(self.site, pv_kw, min(supplied_kw, rating_kw))

    def _battery_range_kw(self, pv_kw: float, seconds: float) -> tuple[float, float]:
        if (battery := self.site.battery) is None:
            return 0, 0
        floor_kwh = min(OWN_FLOOR * battery.capacity_kwh, battery.min_kwh)
        per_kwh = 3600 / seconds
        room_kw = (
            max(battery.capacity_kwh - self.energy_kwh, 0) * per_kwh / battery.charge_efficiency
        )
        left_kw = max(self.energy_kwh - floor_kwh, 0) * per_kwh * battery.discharge_efficiency
        least_kw, most_kw = inverter_range_kw(self.site, pv_kw)
        return (
            max(least_kw, -battery.max_charge_kw * self.battery_share, -room_kw),
            min(most_kw, battery.max_discharge_kw * self.battery_share, left_kw),
        )

    def _curtailed(self, pv_kw: float, battery_kw: float, most_kw: float) -> float:
        """The most PV that keeps the supply within `most_kw` and the inverter's rating."""

        def fits(kw: float) -> bool:
            limit_kw = min(most_kw, most_supply_kw(self.site, kw, battery_kw))
            return supply_kw(self.site, kw, battery_kw) <= limit_kw + 1e-9

        low_kw, high_kw = (pv_kw if fits(pv_kw) else 0.0), pv_kw
        while high_kw - low_kw > 1e-6:
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (middle_kw, high_kw) if fits(middle_kw) else (low_kw, middle_kw)
        return low_kw


def resting_commands(site: Site) -> dict[str, dict[str, float | None]]:
    """A site as the controller finds it: every group on, and nothing else commanded."""
    commands: dict[str, dict[str, float | None]] = defaultdict(dict)
    for group in site.groups:
        if group.relay:
            commands[group.relay.device][group.relay.point] = float(not group.relay.normally_closed)
    return commands


def _is_closed(group: SiteGroup, commands: Commands) -> bool:
    if group.relay is None:
        return True
    energised = bool(_held(commands, group.relay.device, group.relay.point))
    return energised != group.relay.normally_closed


def _held(commands: Commands, device: str | None, name: str) -> float | None:
    return commands.get(device or "", {}).get(name)
