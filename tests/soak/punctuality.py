"""Whether each step has its plan in time."""

from collections import Counter
from datetime import timedelta

from controller.control.clock import step_start
from controller.site.site import KILL_GRACE_S
from tests.soak.figures import Figure, tell
from tests.support.pace import SLOWNESS

BUDGET_S = 2 * SLOWNESS
LEAD = timedelta(seconds=BUDGET_S + KILL_GRACE_S + 1)
"""A plan is asked for this long before its step."""


class Punctuality:
    """A step is late if it begins with neither its plan nor word that there will be none."""

    def __init__(self, site):
        self._site = site
        self._counts = Counter()
        self._step = None
        self._settled_until = None
        self._longest_s = 0

    def note(self, report):
        now, attempt = report.now, report.attempt
        step = self._site.horizon(now.islanded).step
        start = step_start(now.at, step)
        if attempt:
            self._counts.update(plans=1, failed=not attempt.planned)
            self._longest_s = max(self._longest_s, attempt.seconds)
            begins = attempt.planned.start if attempt.planned else step_start(now.at, step) + step
            self._settled_until = begins + LEAD
        # Nobody can plan ahead for the step in which the grid goes or the clock is set.
        if {"started", "grid_lost", "grid_returned", "clock_jumped"} & {
            e.kind for e in report.events
        }:
            self._settled_until = now.at + LEAD
        elif start != self._step:
            late = not self.is_ready(start)
            self._counts.update(steps=1, late=late)
            if late:
                tell(f"the step at {start} is late")
        self._step = start

    def is_ready(self, start):
        return self._settled_until >= start

    def figure(self):
        counts = self._counts
        result = (
            f"{counts['late']} of {counts['steps']}; {counts['plans']} plans asked for, "
            f"{counts['failed']} failed, the longest in {self._longest_s:.1f} s"
        )
        in_time = self._longest_s < LEAD.total_seconds()
        return Figure("Late steps", result, in_time and not counts["late"])
