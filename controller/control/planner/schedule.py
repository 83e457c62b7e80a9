"""When to plan: ahead of each step boundary, and at once when something changes."""

from datetime import datetime, timedelta

from controller.control.clock import step_start
from controller.control.situation import Situation
from controller.site.site import KILL_GRACE_S, Site

QUIET_S = 5
"""The least time between plans for changes, so that a flapping device cannot hog the processor."""


class Schedule:
    def __init__(self, site: Site) -> None:
        self.waiting = False
        """A plan has been asked for, and its outcome is not in."""
        self._site = site
        self._boundary: datetime | None = None
        self._islanded: bool | None = None
        self._premises: object = None
        self._changed = False
        self._since_s = 0.0

    @property
    def replanning(self) -> bool:
        return self.waiting or self._changed

    def hurry(self) -> None:
        self._changed = True

    def due(self, now: Situation, seconds: float) -> datetime | None:
        """The start of the plan to ask for in this cycle, if any."""
        self._since_s += seconds
        premises = _premises(now)
        self._changed |= premises != self._premises
        self._premises = premises
        horizon = self._site.horizon(now.islanded)
        # Early enough that even a planner that must be killed has its outcome in by the boundary.
        lead = timedelta(seconds=horizon.budget_s + KILL_GRACE_S + seconds)
        boundary = step_start(now.at + min(lead, horizon.step * 0.99), horizon.step)
        free = not self.waiting
        if now.islanded != self._islanded or (free and self._changed and self._since_s >= QUIET_S):
            start, self._boundary = now.at, step_start(now.at, horizon.step)
        elif free and (self._boundary is None or boundary > self._boundary):
            start = self._boundary = boundary
        else:
            return None
        # A plan for the coming boundary does nothing for a change that is here already.
        self._changed &= start > now.at
        self._islanded, self._since_s, self.waiting = now.islanded, 0, True
        return start


def _premises(now: Situation) -> object:
    """What a plan takes as given; when any of it changes, the plan is out of date."""
    cars = [state.car for state in now.chargers.values()]
    return (
        now.blind,
        now.snapshot.energy_kwh is None,
        now.overrides,
        [group.controllable for group in now.groups.values()],
        [charger.reachable for charger in now.chargers.values()],
        [generator.available for generator in now.generators.values()],
        [car and (car.session, car.full, car.phases, car.max_amps) for car in cars],
    )
