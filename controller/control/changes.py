"""The events between one cycle and the next."""

import logging
from collections.abc import Iterator, Mapping
from datetime import datetime

from controller.control.events import Event
from controller.control.ladder import Rung
from controller.control.reasons import reasons
from controller.control.report import Report
from controller.control.situation import Situation
from controller.site.site import Site

_RUNGS: dict[Rung, str] = {
    "optimal": "an optimal plan",
    "feasible": "the best plan found in time",
    "shifted": "the last feasible plan, shifted to now",
    "rules": "plain rules",
}

log = logging.getLogger(__name__)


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


def switching_events(site: Site, report: Report) -> Iterator[Event]:
    now, wanted = report.now, report.setpoints.groups_on
    switched = [
        n for n, on in wanted.items() if now.groups[n].controllable and on != now.groups[n].on
    ]
    told = _reasons(site, report) if switched else {}
    for name in switched:
        if wanted[name]:
            yield Event(now.at, "group_restored", f"{name} is back on.", name)
        else:
            # Of a group that is dark already, the reasons tell only that.
            why = told.get(f"group/{name}") if now.groups[name].supplied else None
            yield Event(now.at, "group_shed", why or f"{name} is shed.", name)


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


def _reasons(site: Site, report: Report) -> dict[str, str]:
    """A fault in wording must not stop the cycle at the moment that it sheds."""
    try:
        return reasons(site, report)
    except Exception:
        log.exception("no reason could be given")
        return {}
