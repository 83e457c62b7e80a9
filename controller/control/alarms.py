"""What is wrong now. An alarm stands for as long as its cause does."""

from collections.abc import Iterator, Mapping

from controller.control.planned import Planned
from controller.control.reserve import drawn_kwh, margin_kwh
from controller.control.situation import Situation
from controller.site.site import Site
from hw.readings import DeviceState

Alarm = tuple[str, str]
"""A stable key, and a sentence."""

LASTING_OVERLOAD_S = 30
STARTS_IN_S = 90
WARN_AHEAD_HOURS = 0.5


def site_alarms(
    site: Site, now: Situation, devices: Mapping[str, DeviceState], standing: Mapping[str, str]
) -> Iterator[Alarm]:
    yield from _device_alarms(devices)
    yield from _asset_alarms(now)
    snapshot = now.snapshot
    if snapshot.grid_present is None:
        yield "grid-unknown", "No device tells whether the grid is there."
    if not now.islanded and snapshot.grid_kw is None:
        yield "grid-meter", "The grid meter is silent, so chargers are at their fail-safe current."
    if snapshot.energy_kwh is None:
        yield "battery-unknown", "The battery's state of charge is unknown."
    if (given_kw := now.battery_gives_kw) is not None:
        yield "battery-power", f"The battery gave only {given_kw:.1f} kW when more was needed."
    if snapshot.inverter_fault:
        yield "inverter-fault", "The inverter reports a fault."
    if now.overload_s >= LASTING_OVERLOAD_S:
        yield "overload", "The import is over its limit, with nothing left to turn down."
    if now.islanded and site.battery and snapshot.energy_kwh is not None:
        critical_kw = sum(now.groups[g.name].demand_kw for g in site.groups if g.critical)
        level_kwh = site.battery.min_kwh + drawn_kwh(site, critical_kw * WARN_AHEAD_HOURS)
        level_kwh += margin_kwh(site) * (2 if "battery-low" in standing else 1)
        if snapshot.energy_kwh <= level_kwh:
            yield "battery-low", "The battery is nearly empty: critical groups may soon lose power."


def plan_alarms(planned: Planned | None, failure: str | None) -> Iterator[Alarm]:
    if failure:
        yield "planner", f"No new plan: {failure}."
    if planned and planned.forecast_problem:
        yield "forecast", f"Forecasts come from a fallback: {planned.forecast_problem}"
    # The far end of a plan always outruns the market; that is no cause for alarm.
    if planned and planned.prices_estimated_from and planned.prices_estimated_from <= planned.start:
        yield "prices", "There is no market price for now, so plans use an estimate."


def _device_alarms(devices: Mapping[str, DeviceState]) -> Iterator[Alarm]:
    for name, device in devices.items():
        if not device.online:
            yield f"device/{name}", f"{name} does not answer: {device.error or 'no reply'}."
        elif device.unconfirmed:
            yield (
                f"setpoint/{name}",
                f"{name} does not follow {', '.join(sorted(device.unconfirmed))}.",
            )


def _asset_alarms(now: Situation) -> Iterator[Alarm]:
    for name, generator in now.generators.items():
        idle = generator.reachable and generator.on and not generator.running
        if idle and generator.age_s >= STARTS_IN_S:
            yield f"generator/{name}", f"{name} is asked to run, and does not."
    for name, group in now.groups.items():
        if group.stuck:
            yield (
                f"relay/{name}",
                f"The relay of {name} is stuck {'on' if group.closed else 'off'}.",
            )
    for name, charger in now.snapshot.chargers.items():
        if charger and charger.fault:
            yield f"charger/{name}", f"{name} reports a fault."
