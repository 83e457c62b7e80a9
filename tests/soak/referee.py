"""Holds the service's reports against the plant's truth."""

from collections import Counter

from tests.soak.allowances import RETRY_S, SEE_S
from tests.soak.blunders import Switching, Trips
from tests.soak.figures import Figure, tell
from tests.soak.limits import limits_of


class Referee:
    """Give it each report, and each step of the physics. `faulty()` names the devices at fault."""

    def __init__(self, plant, faulty):
        self._plant, self._faulty = plant, faulty
        self._report = None
        self._interruptions = {}
        self._limits = limits_of(
            plant, lambda: self._report.now.islanded, lambda: set(self._interruptions.values())
        )
        self._judges = [Trips(plant), Switching(plant, lambda: self._report.setpoints.groups_on)]
        self._unheard_s = {}
        """For each device that has been without supply, the time until it has surely been read."""
        self._counts = Counter()

    @property
    def undecided(self):
        """Whether a verdict hangs on what the service does in the next second."""
        return any(limit.undecided for limit in self._limits)

    def publish(self, report):
        self._report = report
        for interruption in report.interruptions:
            self._interruptions[interruption.id] = interruption.group
            if interruption.ended is not None:
                del self._interruptions[interruption.id]
        for event in report.events:
            if event.kind == "alarm_raised" and event.subject.startswith("device/"):
                self._note_alarm(event.subject.removeprefix("device/"))

    def note(self, flows, seconds):
        plant, faulty = self._plant, self._faulty()
        unheard_s = {name: s - seconds for name, s in self._unheard_s.items() if s > seconds}
        self._unheard_s = unheard_s | dict.fromkeys(plant.silent, RETRY_S + SEE_S)
        # A group's meter that is dark excuses nothing: its silence is the evidence.
        unavailable = faulty | ({plant.site.grid.meter} & self._unheard_s.keys())
        for limit in self._limits:
            if limit.note(flows, seconds, unavailable):
                self._object(f"{limit.name}, for over {limit.reaction_s:.0f} s", flows)
        for judge in self._judges:
            if objection := judge.note(flows, seconds, faulty):
                self._object(objection, flows)
        dark = [group for group in plant.site.groups if not flows.supplied(group.name)]
        self._counts["outage_s"] += seconds * (not flows.grid_up)
        self._counts["blackout_s"] += seconds * (not flows.live)
        self._counts["dark_on_grid_s"] += seconds * len(dark) * flows.on_grid

    def figures(self):
        counts, false = self._counts, self._counts["false alarms"]
        darkness = (
            f"no grid for {counts['outage_s'] / 3600:.1f} h, "
            f"all dark for {counts['blackout_s'] / 3600:.1f} h; "
            f"{counts['dark_on_grid_s'] / 3600:.1f} group-hours shed on the grid"
        )
        return [
            Figure("Darkness", darkness),
            *(limit.figure() for limit in self._limits),
            *(figure for judge in self._judges for figure in judge.figures()),
            Figure("False alarms of a silent device", f"{false} of {counts['alarms']}", not false),
        ]

    def _note_alarm(self, device):
        self._counts["alarms"] += 1
        plant = self._plant
        dark_with_the_grid = device == plant.site.grid.meter and not plant.flows.grid_up
        unheard = device in plant.silent or device in self._unheard_s
        if device not in self._faulty() and (dark_with_the_grid or not unheard):
            self._counts["false alarms"] += 1
            self._object(f"a false alarm for {device}", plant.flows)

    def _object(self, objection, flows):
        report = self._report
        tell(f"{self._plant.at:%F %T} {objection}; faulty: {sorted(self._faulty())}")
        tell("\n".join(f"    {part}" for part in (flows, report.now, report.setpoints)))
