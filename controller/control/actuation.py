"""Setpoints to device commands."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Protocol

from controller.control.setpoints import Setpoints
from controller.site.site import Site
from hw.readings import DeviceState

Commands = dict[str, dict[str, float | None]]


class Devices(Protocol):
    """The devices as the cycle sees them. Neither call waits."""

    def states(self) -> Mapping[str, DeviceState]: ...

    def command(self, device: str, values: Mapping[str, float | None]) -> None: ...


def commands_for(site: Site, setpoints: Setpoints, on_grid: bool) -> Commands:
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
    _command_inverters(site, setpoints, commands)
    return _writable(site, commands)


def safe_commands(site: Site, on_grid: bool) -> Commands:
    """For when the controller is not running: relays hold, and the rest look after themselves."""
    setpoints = Setpoints(
        chargers_amps={c.name: c.failsafe_amps if on_grid else 0 for c in site.chargers},
        export_limit_kw=site.grid.export_limit_kw,
    )
    commands = commands_for(site, setpoints, on_grid)
    for generator in site.generators:
        commands[generator.device] = {"run": None}
    return commands


def _command_inverters(site: Site, setpoints: Setpoints, commands: Commands) -> None:
    if site.battery and site.steers_by_grid:
        commands[site.battery.device]["grid_kw"] = setpoints.grid_kw
    elif site.battery:
        commands[site.battery.device]["battery_kw"] = setpoints.battery_kw
    if site.pv and site.pv.curtailment != "none":
        limit_kw = setpoints.pv_limit_kw
        limit_pct = None if limit_kw is None else math.floor(100 * limit_kw / site.pv.peak_kw)
        commands[site.pv.device]["pv_limit_pct"] = limit_pct
        commands[site.pv.device]["export_limit_kw"] = setpoints.export_limit_kw


def _writable(site: Site, commands: Commands) -> Commands:
    return {
        device: {k: v for k, v in values.items() if k in site.profile_of(device).writable}
        for device, values in commands.items()
    }
