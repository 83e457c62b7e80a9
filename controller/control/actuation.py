"""Setpoints to device commands."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

from controller.control.setpoints import Setpoints
from controller.site.assets import SiteBattery, SitePv
from controller.site.power import pv_inverter_kw
from controller.site.site import Site
from hw.readings import DeviceState

Values = dict[str, float | None]
Commands = dict[str, Values]


class Devices(Protocol):
    """The devices as the cycle sees them. Neither call waits."""

    def states(self) -> Mapping[str, DeviceState]: ...

    def command(self, device: str, values: Mapping[str, float | None]) -> None: ...


def commands_for(
    site: Site, setpoints: Setpoints, on_grid: bool, pv_rated_kw: float | None = None
) -> Commands:
    """Each device's commands. `on_grid` is false in an outage, and when nobody knows."""
    commands: Commands = defaultdict(dict)
    for group in site.groups:
        if group.relay and group.name in setpoints.groups_on:
            energised = setpoints.groups_on[group.name] != group.relay.normally_closed
            commands[group.relay.device][group.relay.point] = float(energised)
    for charger in site.chargers:
        commands[charger.device]["failsafe_a"] = charger.failsafe_amps if on_grid else 0
        if charger.name in setpoints.chargers_amps:
            commands[charger.device]["current_a"] = setpoints.chargers_amps[charger.name]
    for generator in site.generators:
        if generator.name in setpoints.generators_kw:
            kw = setpoints.generators_kw[generator.name]
            commands[generator.device]["run"] = float(kw is not None)
            if not generator.follows_load:
                commands[generator.device]["output_kw"] = kw or 0
    for customer in site.customers:
        if customer.limiter:
            commands[customer.limiter]["limit_kw"] = setpoints.customers_kw.get(customer.name)
    if site.battery:
        commands[site.battery.steered_by] |= _battery_commands(site, site.battery, setpoints)
    if site.pv and site.pv.curtailment != "none":
        commands[site.pv.device] |= _pv_commands(site, site.pv, setpoints, pv_rated_kw)
    return _writable(site, commands)


def safe_commands(
    site: Site, on_grid: bool, pv_rated_kw: float | None = None, islanded: bool | None = None
) -> Commands:
    """For when the controller is not running: relays hold, and the rest look after themselves."""
    export_kw = site.grid.export_limit_kw
    setpoints = Setpoints(
        chargers_amps={c.name: c.failsafe_amps if on_grid else 0 for c in site.chargers},
        export_limit_kw=export_kw,
    )
    if site.pv and export_kw < site.pv.peak_kw and not site.limits_its_own_export:
        # Nobody will follow the load, so the whole output must fit. An island's source stays free.
        setpoints = replace(
            setpoints,
            pv_limit_kw=export_kw / site.pv.efficiency,
            output_limit_kw=export_kw if on_grid or islanded is False else None,
        )
    commands = commands_for(site, setpoints, on_grid, pv_rated_kw)
    for generator in site.generators:
        commands[generator.device] = {"run": None}
    if site.battery and site.steers_by_grid:
        commands[site.battery.steered_by]["grid_kw"] = None
    return commands


def _battery_commands(site: Site, battery: SiteBattery, setpoints: Setpoints) -> Values:
    kw = setpoints.battery_kw
    if site.battery_command == "battery_kw":
        return {"battery_kw": kw}
    if site.battery_command == "grid_kw":
        # One that is released by silence would then idle, so it is told to import nothing.
        idles = not site.profile_of(battery.steered_by).commands["grid_kw"].release
        return {"grid_kw": 0 if kw is None and idles else setpoints.grid_kw}
    # Limits on self-consumption can hold it and charge it, but not make it export.
    if kw is None:
        return {"max_discharge_kw": None, "max_charge_kw": None, "target_soc_pct": None}
    full_pct = 100 * battery.max_kwh / battery.capacity_kwh
    return {
        "max_discharge_kw": max(kw, 0),
        "max_charge_kw": max(-kw, 0),
        "target_soc_pct": full_pct if kw < 0 and (setpoints.grid_kw or 0) > 0 else None,
    }


def _pv_commands(site: Site, pv: SitePv, setpoints: Setpoints, rated_kw: float | None) -> Values:
    limit_kw = setpoints.output_limit_kw if site.is_hybrid else setpoints.pv_limit_kw
    if limit_kw is not None and not site.is_hybrid:
        limit_kw *= pv.efficiency
    rated_kw = pv_inverter_kw(site, rated_kw)
    limits = limit_kw is not None and limit_kw < rated_kw
    return {
        "pv_limit_pct": math.floor(100 * (limit_kw or 0) / rated_kw) if limits else None,
        "export_limit_kw": setpoints.export_limit_kw,
    }


def _writable(site: Site, commands: Commands) -> Commands:
    return {
        device: {k: v for k, v in values.items() if k in site.profile_of(device).writable}
        for device, values in commands.items()
    }
