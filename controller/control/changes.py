"""The events between one cycle and the next."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from controller.control.events import Event
from controller.control.ladder import Rung
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation

_RUNGS: dict[Rung, str] = {
    "optimal": "an optimal plan",
    "feasible": "the best plan found in time",
    "shifted": "the last feasible plan, shifted to now",
    "rules": "plain rules",
}


def site_events(before: Situation, now: Situation) -> Iterator[Event]:
    at = now.at
    if now.islanded and not before.islanded:
        yield Event(at, "grid_lost", "The grid is lost.")
    if before.islanded and not now.islanded:
        yield Event(at, "grid_returned", "The grid is back and steady.")
    for name, charger in now.chargers.items():
        was, car = before.chargers[name].car, charger.car
        if car and not was:
            yield Event(at, "car_plugged", f"A car is at {name}.", name, {"session": car.session})
        if was and not car:
            details: dict[str, str | float | None] = {
                "session": was.session,
                "arrived": was.arrived.isoformat(),
                "delivered_kwh": round(was.delivered_kwh, 3),
                "missed_kwh": round(was.remaining_kwh, 3),
            }
            message = f"The car at {name} left with {was.delivered_kwh:.1f} kWh."
            yield Event(at, "car_unplugged", message, name, details)
    for name, generator in now.generators.items():
        if generator.running and not before.generators[name].running:
            yield Event(at, "generator_started", f"{name} is running.", name)
        if generator.reachable and before.generators[name].running and not generator.running:
            yield Event(at, "generator_stopped", f"{name} has stopped.", name)


def switching_events(now: Situation, setpoints: Setpoints, rung: Rung) -> Iterator[Event]:
    for name, on in setpoints.groups_on.items():
        if not now.groups[name].controllable or on == now.groups[name].on:
            continue
        if on:
            yield Event(now.at, "group_restored", f"{name} is back on.", name)
            continue
        cause = "the rules keep the reserve" if rung == "rules" else "the plan says so"
        if name in now.overrides.groups_on and not now.overrides.groups_on[name].value:
            cause = "an operator asked for it"
        cause = setpoints.overruled.get(f"group/{name}", cause)
        yield Event(now.at, "group_shed", f"{name} is shed: {cause}.", name)


def rung_events(at: datetime, before: Rung | None, rung: Rung) -> Iterator[Event]:
    if rung != before:
        yield Event(at, "rung_changed", f"Running on {_RUNGS[rung]}.", rung)


def alarm_events(
    at: datetime, before: Mapping[str, str], now: Mapping[str, str]
) -> Iterator[Event]:
    for key in sorted(now.keys() - before.keys()):
        yield Event(at, "alarm_raised", now[key], key)
    for key in sorted(before.keys() - now.keys()):
        yield Event(at, "alarm_cleared", f"Cleared: {before[key]}", key)
