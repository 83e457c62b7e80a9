"""What is wrong now. An alarm stands for as long as its cause does."""

from collections.abc import Iterator, Mapping

from controller.control.planned import Planned
from controller.control.reserve import drawn_kwh, margin_kwh
from controller.control.situation import Situation
from controller.control.sky import pv_may_sleep
from controller.site.assets import SiteGroup
from controller.site.site import Site
from hw.readings import DeviceState

Alarm = tuple[str, str]
"""A stable key, and a sentence."""

LASTING_OVERLOAD_S = 30
BOOTS_IN_S = 60
"""A device gets this long to answer after its supply is back."""
WARN_AHEAD_HOURS = 0.5


def site_alarms(
    site: Site, now: Situation, devices: Mapping[str, DeviceState], standing: Mapping[str, str]
) -> Iterator[Alarm]:
    unpowered = {name for name in _unpowered(site, now) if f"device/{name}" not in standing}
    yield from _device_alarms(devices, unpowered)
    yield from _asset_alarms(now)
    yield from _source_alarms(site, now)
    snapshot = now.snapshot
    if snapshot.grid_present is None:
        yield "grid-unknown", "No device tells whether the grid is there."
    if not now.islanded and snapshot.grid_kw is None and site.grid.meter not in unpowered:
        yield "grid-meter", "The grid meter is silent, so chargers are at their fail-safe current."
    if snapshot.energy_kwh is None:
        yield "battery-unknown", "The battery's state of charge is unknown."
    if (given_kw := now.battery_gives_kw) is not None:
        yield "battery-power", f"The battery gave only {given_kw:.1f} kW when more was needed."
    if now.overload_s >= LASTING_OVERLOAD_S:
        yield "overload", "The import is over its limit, with nothing left to turn down."
    if now.export_over_s >= LASTING_OVERLOAD_S:
        yield "export", f"The export stays over its limit of {site.grid.export_limit_kw:g} kW."
    if now.islanded and site.battery and snapshot.energy_kwh is not None:
        critical_kw = sum(_usual_kw(group, now) for group in site.groups if group.critical)
        level_kwh = site.battery.min_kwh + drawn_kwh(site, critical_kw * WARN_AHEAD_HOURS)
        level_kwh += margin_kwh(site) * (2 if "battery-low" in standing else 1)
        if snapshot.energy_kwh <= level_kwh:
            yield "battery-low", "The battery is nearly empty: critical groups may soon lose power."


def _usual_kw(group: SiteGroup, now: Situation) -> float:
    state = now.groups[group.name]
    kw = state.demand_kw if state.usual_kw is None else state.usual_kw
    # A load that is tripping the source will not be carried for long.
    return min(kw, group.typical_kw) if now.island.past_help else kw


def plan_alarms(planned: Planned | None, failure: str | None) -> Iterator[Alarm]:
    if failure:
        yield "planner", f"No new plan: {failure}."
    if planned and planned.forecast_problem:
        yield "forecast", f"Forecasts come from a fallback: {planned.forecast_problem}"
    # The far end of a plan always outruns the market; that is no cause for alarm.
    if planned and planned.prices_estimated_from and planned.prices_estimated_from <= planned.start:
        yield "prices", "There is no market price for now, so plans use an estimate."


def _unpowered(site: Site, now: Situation) -> set[str | None]:
    """The devices that may be silent only because their supply is away, or has just been."""
    names: set[str | None] = set()
    chargers = {charger.device for charger in site.chargers}
    if now.island.grid_age_s < BOOTS_IN_S:
        names |= {site.grid.meter, *chargers}
    if now.island.lit_age_s < BOOTS_IN_S:
        names |= {*(c.meter for c in site.groups + site.customers), *chargers}
    if site.pv and (now.island.lit_age_s < BOOTS_IN_S or pv_may_sleep(site, now.at)):
        names |= {site.pv.device} - {site.battery and site.battery.device}
    return names - {site.grid_sensor}


def _source_alarms(site: Site, now: Situation) -> Iterator[Alarm]:
    dark_s = now.island.dark_s
    if now.snapshot.inverter_fault:
        yield (
            "inverter-fault",
            f"The inverter reports a fault{', and the site is dark' * now.island.dark}.",
        )
    elif dark_s is not None and site.battery:
        yield "inverter-fault", "The inverter has stopped, and the site is dark."
    elif dark_s is not None:
        starting = (g for g in site.generators if now.generators[g.name].available)
        if dark_s >= max((generator.start_s for generator in starting), default=0):
            yield "dark", "The site is dark: nothing forms the grid."


def _device_alarms(
    devices: Mapping[str, DeviceState], unpowered: set[str | None]
) -> Iterator[Alarm]:
    for name, device in devices.items():
        if device.lost and name not in unpowered:
            yield f"device/{name}", f"{name} does not answer: {device.error or 'no reply'}."
        elif device.online and device.unconfirmed:
            yield (
                f"setpoint/{name}",
                f"{name} does not follow {', '.join(sorted(device.unconfirmed))}.",
            )
        if spent := ", ".join(sorted(device.spent)):
            yield f"wear/{name}", f"{name} has used up its writes for {spent}, so it follows late."


def _asset_alarms(now: Situation) -> Iterator[Alarm]:
    for name, generator in now.generators.items():
        if generator.trouble:
            yield f"generator/{name}", f"{name} {generator.trouble}, so plans do without it."
        elif generator.stalled:
            yield f"generator/{name}", f"{name} has stopped by itself."
    for name, group in now.groups.items():
        if group.stuck:
            yield (
                f"relay/{name}",
                f"The relay of {name} is stuck {'on' if group.closed else 'off'}.",
            )
    for name, charger in now.snapshot.chargers.items():
        if charger and charger.fault:
            yield f"charger/{name}", f"{name} reports a fault."
