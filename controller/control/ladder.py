"""The fallback ladder: optimal plan, best plan in time, last plan shifted, plain rules."""

from datetime import timedelta
from typing import Literal

from controller.control.planned import Planned
from controller.control.situation import Situation

Rung = Literal["optimal", "feasible", "shifted", "rules"]

DRIFT = 0.25
"""A plan is void once the battery is this share of its band away from where it should be."""


class Ladder:
    def __init__(self, saved: Planned | None) -> None:
        self._current = saved
        self._next: Planned | None = None
        self._outdated = True

    @property
    def latest(self) -> Planned | None:
        return self._next or self._current

    def offer(self, planned: Planned) -> None:
        """The plan takes over when its first step begins."""
        self._next = planned

    def failed(self) -> None:
        """The plan in use should have been replaced, and was not."""
        self._outdated = True

    def move(self, jump: timedelta) -> None:
        """After a jump of the clock, the plan goes on from the step that it had reached."""
        if self._current:
            self._current = self._current.model_copy(update={"start": self._current.start + jump})
        self._next, self._outdated = None, True

    def choose(self, now: Situation) -> tuple[Rung, Planned | None]:
        if self._next and self._next.start <= now.at:
            self._current, self._next, self._outdated = self._next, None, False
        planned = self._current
        if planned is None or (step := planned.index(now.at)) is None:
            return "rules", None
        if not _still_holds(planned, step, now):
            return "rules", None
        return "shifted" if step or self._outdated else planned.plan.status, planned


def _still_holds(planned: Planned, step: int, now: Situation) -> bool:
    """Checks the plan against the present state. Limits of power are left to the guard."""
    problem, plan = planned.problem, planned.plan
    if problem.islanded != now.islanded:
        return False
    if problem.battery is None or plan.battery is None:
        return True
    if (energy_kwh := now.snapshot.energy_kwh) is None:
        return not now.islanded
    levels_kwh = (problem.battery.energy_kwh, *plan.battery.energy_kwh)[step : step + 2]
    slack_kwh = DRIFT * (problem.battery.max_kwh - problem.battery.min_kwh)
    return min(levels_kwh) - slack_kwh <= energy_kwh <= max(levels_kwh) + slack_kwh
