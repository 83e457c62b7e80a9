"""Device readings to a Snapshot."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime

from controller.control.sky import pv_may_sleep
from controller.control.snapshot import (
    ChargerReading,
    GeneratorReading,
    GroupReading,
    Phases,
    Snapshot,
)
from controller.site.assets import SiteCharger, SiteGroup
from controller.site.power import battery_kw_for
from controller.site.site import Site
from hw.readings import DeviceState

MAX_AGE_S = 7.0
"""Leaves three of the ten seconds in which chargers must react to a silent meter."""
FLOW_KW = 0.5
"""A flow above this through the meter shows that the grid is there."""
IMPOSSIBLE = 5
"""A power this many times all of the site's ratings together is a fault of the instrument."""


def grid_point(site: Site) -> str:
    """The point of the site's grid sensor that tells whether the grid is there."""
    if site.grid.sensor_input:
        return f"input_{site.grid.sensor_input}"
    readable = site.profile_of(site.grid_sensor).readable
    return "grid_present" if "grid_present" in readable else "l1_v"


def sense(
    site: Site, devices: Mapping[str, DeviceState], at: datetime, monotonic: float
) -> Snapshot:
    read = _Reader(site, devices, monotonic)
    grid_kw = read.flow(site.grid.meter, "grid_kw", "power_kw")
    pv_kw = read.pv_kw(at)
    groups = {group.name: read.group(group) for group in site.groups}
    soc_pct = read(site.battery.device, "soc_pct") if site.battery else 0
    capacity_kwh = site.battery.capacity_kwh if site.battery else 0
    sources = [(generator.device, "power_kw") for generator in site.generators]
    sources += (
        [(site.battery.device, p) for p in ("battery_kw", "power_kw")] if site.battery else []
    )
    return Snapshot(
        at=at,
        grid_present=read.grid_present(grid_kw),
        grid_kw=grid_kw,
        phase_amps=read.phase_amps(grid_kw),
        pv_kw=pv_kw,
        battery_kw=read.battery_kw(pv_kw),
        energy_kwh=None if soc_pct is None else soc_pct / 100 * capacity_kwh,
        inverter_fault=bool(site.battery and read(site.battery.device, "fault")),
        groups=groups,
        chargers={charger.name: read.charger(charger) for charger in site.chargers},
        generators={g.name: read.generator(g.device) for g in site.generators},
        customers_kw={c.name: read.flow(c.meter, "power_kw") for c in site.customers},
        lag_s=max(read.ages_s.values(), default=0),
        source_age_s=max((read.ages_s.get(source, 0) for source in sources), default=0),
        pv_rated_kw=read(site.pv.device, "rated_kw") if site.pv else None,
        meter_has_voltage=bool(read.has_voltage(site.grid.meter, site.grid.phases)),
    )


def _most_possible(site: Site) -> dict[str, float]:
    """By the unit that a point's name ends in."""
    kw = site.grid.max_import_kw + site.grid.max_export_kw + (site.pv.peak_kw if site.pv else 0)
    kw += site.battery.max_charge_kw + site.battery.max_discharge_kw if site.battery else 0
    kw += sum(generator.max_kw for generator in site.generators)
    kw += sum(consumer.typical_kw for consumer in site.groups + site.customers)
    kw += sum(c.max_amps * c.volts * c.phases / 1000 for c in site.chargers)
    return {"kw": IMPOSSIBLE * kw, "a": IMPOSSIBLE * kw / site.grid.kw_per_amp}


class _Reader:
    def __init__(self, site: Site, devices: Mapping[str, DeviceState], monotonic: float) -> None:
        self._site = site
        self._devices = devices
        self._monotonic = monotonic
        self._most = _most_possible(site)
        self.ages_s: dict[tuple[str, str], float] = {}
        """Of each flow that has been read, by device and the point that was asked for first."""

    def __call__(self, device: str | None, *points: str) -> float | None:
        """The first of the points that is fresh and possible."""
        return self._first(device, points)[0]

    def flow(self, device: str | None, *points: str) -> float | None:
        """The same for a term of the site's sums, which are only as fresh as their oldest."""
        value, age_s = self._first(device, points)
        # A device that is known to be away holds no sum up.
        if device and value is not None and self._devices[device].online:
            self.ages_s[device, points[0]] = age_s
        return value

    def _first(self, device: str | None, points: Sequence[str]) -> tuple[float | None, float]:
        if state := self._devices.get(device or ""):
            for point in points:
                value = state.value(point, self._monotonic, MAX_AGE_S)
                most = self._most.get(point.rpartition("_")[2], math.inf)
                if value is not None and abs(value) <= most:
                    return value, self._monotonic - state.readings[point].at
        return None, 0

    def grid_present(self, grid_kw: float | None) -> bool | None:
        grid, sensor, point = self._site.grid, self._site.grid_sensor, grid_point(self._site)
        # A flag may only mean that no event is raised, where 0 V on every phase is a fact.
        if (volts := self._volts(grid.meter, grid.phases)) and max(volts) < grid.volts / 2:
            return False
        if point != "l1_v" and (flag := self(sensor, point)) is not None:
            return bool(flag) != grid.sensor_inverted
        # With the sensor silent, the meter is the next best witness.
        for device in (sensor, grid.meter) if point == "l1_v" else (grid.meter,):
            if (live := self.has_voltage(device, grid.phases)) is not None:
                return live
        if abs(grid_kw or 0) > FLOW_KW:
            return True
        battery = self._site.battery
        if battery and (flag := self(battery.device, "grid_present")) is not None:
            return bool(flag)
        return False if not battery and self._meters_died_together() else None

    def _meters_died_together(self) -> bool:
        """With their supply, that is, since their bus still works."""
        site, states = self._site, self._devices
        meters = {site.grid.meter, *(group.meter for group in site.groups if group.meter)}
        buses = {device.bus for device in site.devices if device.name in meters}
        answering = {d.bus for d in site.devices if d.name in states and states[d.name].online}
        silent = all(name in states and states[name].lost for name in meters)
        return silent and len(meters) > 1 and buses <= answering

    def phase_amps(self, grid_kw: float | None) -> Phases | None:
        if grid_kw is None:
            return None
        grid = self._site.grid
        amps = [0.0, 0.0, 0.0]
        for n in range(grid.phases):
            # A meter that lacks the phases is taken to be evenly loaded.
            kw = self.flow(grid.meter, f"l{n + 1}_kw")
            kw = grid_kw / grid.phases if kw is None else kw
            # The current includes reactive load, which power misses, but has no sign.
            measured = self.flow(grid.meter, f"l{n + 1}_a")
            amps[n] = abs(measured) if measured and kw > 0 else kw * 1000 / grid.volts
        return amps[0], amps[1], amps[2]

    def pv_kw(self, at: datetime) -> float | None:
        if self._site.pv is None:
            return 0
        if (kw := self.flow(self._site.pv.device, "pv_kw", "power_kw")) is None:
            return 0 if pv_may_sleep(self._site, at) else None
        return max(kw, 0)

    def battery_kw(self, pv_kw: float | None) -> float | None:
        if self._site.battery is None:
            return 0
        device = self._site.battery.device
        if "battery_kw" in self._site.profile_of(device).readable:
            return self.flow(device, "battery_kw")
        # Some hybrids give only their AC output; the battery makes up the difference to PV.
        output_kw = self.flow(device, "power_kw")
        if output_kw is None or pv_kw is None:
            return None
        return battery_kw_for(self._site, pv_kw, output_kw)

    def group(self, group: SiteGroup) -> GroupReading:
        power_kw = self.flow(group.meter, "power_kw", "load_kw")
        return GroupReading(
            closed=self._closed(group),
            power_kw=None if power_kw is None else max(power_kw, 0),
            has_voltage=self.has_voltage(group.meter, phases=1),
            phases_kw=self._phases_kw(group.meter),
        )

    def charger(self, charger: SiteCharger) -> ChargerReading | None:
        device = charger.device
        plugged, fault = self(device, "plugged"), bool(self(device, "fault"))
        if plugged is None and not fault:
            return None
        limit_amps = self(device, "limit_a")
        # A charger without metering is taken to draw all that it offers, on every phase.
        assumed = (limit_amps or 0) if self(device, "charging") else 0
        measured = [self.flow(device, f"l{n}_a") if n <= charger.phases else 0 for n in (1, 2, 3)]
        l1, l2, l3 = (assumed if amps is None else amps for amps in measured)
        power_kw = self.flow(device, "power_kw")
        metered = power_kw is not None or None not in measured
        if power_kw is None:
            power_kw = (l1 + l2 + l3) * charger.volts / 1000
        return ChargerReading(
            plugged=None if plugged is None else bool(plugged),
            power_kw=max(power_kw, 0),
            amps=(l1, l2, l3),
            limit_amps=limit_amps,
            fault=fault,
            metered=metered,
            session_kwh=self(device, "session_kwh"),
        )

    def generator(self, device: str) -> GeneratorReading | None:
        if (running := self(device, "running")) is None:
            return None
        power_kw = self.flow(device, "power_kw")
        return GeneratorReading(
            running=bool(running),
            power_kw=power_kw or 0,
            fuel_pct=self(device, "fuel_pct"),
            automatic=self(device, "automatic") != 0,
            metered=power_kw is not None,
        )

    def _phases_kw(self, meter: str | None) -> Phases | None:
        phases = self._site.grid.phases
        l1, l2, l3 = (self(meter, f"l{n}_kw") if n <= phases else 0 for n in (1, 2, 3))
        return None if l1 is None or l2 is None or l3 is None else (l1, l2, l3)

    def _closed(self, group: SiteGroup) -> bool | None:
        if (relay := group.relay) is None:
            return True
        if relay.feedback_input:
            feedback = self(relay.device, f"input_{relay.feedback_input}")
            return None if feedback is None else bool(feedback)
        coil = self(relay.device, relay.point)
        return None if coil is None else bool(coil) != relay.normally_closed

    def has_voltage(self, device: str | None, phases: int) -> bool | None:
        volts = self._volts(device, phases)
        return min(volts) > self._site.grid.volts / 2 if volts else None

    def _volts(self, device: str | None, phases: int) -> list[float]:
        return [v for n in range(phases) if (v := self(device, f"l{n + 1}_v")) is not None]
