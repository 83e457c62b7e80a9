"""What the trips of an island's source teach."""

import math

from controller.control.snapshot import Phases
from controller.site.site import Site
from userinput import Schema

BACKS_OFF_TO = 0.9
"""Of the load that it tripped on."""
LOPSIDED = 1.5
"""A phase with this many times its even share is the likelier cause than the total."""
LIGHT = 0.3
"""Of its rating. Any phase alone bears this much, so a first trip below it has another cause."""
SOON_S = 900
HEEDED_S = 3600
"""After one trip; each further one doubles it. Then more is tried: the cause may have passed."""
MOST_DOUBLINGS = 10


class Lesson(Schema):
    trips: int = 0
    age_s: float = 0
    """Since the last trip."""
    soon_after: bool = False
    """That one came soon after the one before."""
    most_kw: float | None = None
    most_phase_kw: float | None = None

    @property
    def limits_kw(self) -> tuple[float, float]:
        """In all, and on each phase."""
        if self.age_s >= HEEDED_S * 2 ** min(self.trips - 1, MOST_DOUBLINGS):
            return math.inf, math.inf
        return self.most_kw or math.inf, self.most_phase_kw or math.inf

    def aged(self, seconds: float) -> "Lesson":
        return self.model_copy(update={"age_s": self.age_s + seconds}) if self.trips else self

    def after_trip(self, site: Site, load_kw: Phases, rating_kw: float) -> "Lesson":
        """A load beyond the known limits explains the trip, and so teaches no new one."""
        soon_after = bool(self.trips) and self.age_s < SOON_S
        most_kw, most_phase_kw = self.limits_kw
        kw, phase_kw = sum(load_kw), max(load_kw)
        explained = kw > min(rating_kw, most_kw) or phase_kw > min(
            site.outage.max_phase_kw or math.inf, most_phase_kw
        )
        if not explained and (soon_after or kw >= LIGHT * rating_kw):
            if phase_kw > LOPSIDED * kw / site.grid.phases:
                most_phase_kw = BACKS_OFF_TO * phase_kw
            else:
                most_kw = BACKS_OFF_TO * kw
        return Lesson(
            trips=self.trips + 1,
            soon_after=soon_after,
            most_kw=None if math.isinf(most_kw) else most_kw,
            most_phase_kw=None if math.isinf(most_phase_kw) else most_phase_kw,
        )
