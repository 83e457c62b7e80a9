"""The real service through weeks of mishaps.

Time passes in long strides while all is well, and second by second while a limit is broken or a
plan is awaited, so that reaction times are exact and a month still takes only minutes.
"""

import contextlib
import math
import os
import random
import shutil
import statistics
from collections import Counter
from datetime import timedelta
from pathlib import Path
from unittest import mock

from controller.control.clock import step_start
from controller.simulation.instruments import measure
from controller.simulation.plant import Plant
from controller.simulation.rig import Rig
from controller.simulation.world import World
from controller.site.site import KILL_GRACE_S
from controller.store.store import reading
from tests.field.sites import GENSET
from tests.soak.figures import Figure, tell
from tests.soak.limits import SOC_STEP_KWH, limits_of
from tests.soak.mishaps import Mishaps
from tests.support.mosquitto import Mosquitto
from tests.support.pace import SLOWNESS
from tests.support.station import START, station

DAY_S = 86_400
BUDGET_S = 2 * SLOWNESS
LEAD = timedelta(seconds=BUDGET_S + KILL_GRACE_S + 1)
"""A plan is asked for this long before its step."""
MOST_GROWTH_MB = 3
SHORTEST_FOR_MEMORY_DAYS = 6


def live_through(days, seed, density, folder):
    folder.mkdir()
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker")) if _has_mosquitto() else None
        stack.enter_context(mock.patch.dict(os.environ, SOLVER_MOOD_FILE=str(folder / "mood")))
        soak = Soak(_site(folder / "state", broker), days * DAY_S)
        stack.enter_context(soak)
        dice = random.Random(seed)
        soak.mishaps = Mishaps(soak, dice, density, days * DAY_S, broker, folder / "mood")
        soak.run(until=lambda _: soak.clock.monotonic() >= days * DAY_S)
    return soak.figures(days)


def _has_mosquitto():
    return shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


def _site(state_dir, broker):
    """The example station with a genset, and a connection small enough to be reached often."""
    return station(
        state_dir,
        planner={"horizon_hours": 6, "budget_s": BUDGET_S},
        outage={"horizon_hours": 0.5, "budget_s": BUDGET_S},
        grid={"max_import_kw": 60, "max_phase_amps": 100},
        groups={"offices": {"meter": None}},
        generators=[GENSET | {"max_kw": 20}],
        mqtt=broker and {"host": broker.host, "port": broker.port},
        web={"enabled": True, "port": 0},
        buses={"rs485": {"baud": 115200, "timeout_s": min(0.08 * SLOWNESS, 3)}},
        devices={
            "inverter": {"profile": "sungrow-sh-forced"},  # a heartbeat would lapse in each stride
            "offices meter": None,
            "dse": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"},
        },
    )


class Soak(Rig):
    def __init__(self, site, seconds):
        plant = Plant(site, World(), START, energy_kwh=120)
        super().__init__(plant, [self], "tests.support.solvers:moody")
        self.mishaps = None
        self._limits = limits_of(plant, lambda: self._report.now.islanded)
        self._punctuality = Punctuality(site)
        self._counts = Counter()
        self._record_starts = set()
        self._memory_mb = []
        self._sample_every_s = seconds / 30
        self._asked = False

    def start_service(self):
        super().start_service()
        submit = self.service.planner.submit

        def noting(request):
            self._asked = True
            submit(request)

        self.service.planner.submit = noting

    def publish(self, report):
        self._report = report
        self._punctuality.note(report)
        self._counts.update(cycles=1, events=len(report.events))
        if report.record:
            self._record_starts.add(int(report.record.start.timestamp()))

    def advance(self, _):
        """The commands of this cycle are in the registers by now."""
        commands, faulty = self._commands(), self.mishaps.faulty
        flows = self.plant.flows_under(commands)
        states = [(x, x.is_broken(flows), bool(x.needs & faulty)) for x in self._limits]
        urgent = any(broken and not helpless for _, broken, helpless in states)
        seconds = 1 if urgent or self._asked else self._stride_s(flows)
        self._asked = False
        for limit, broken, helpless in states:
            limit.note(broken, helpless, seconds, lambda: self._describe(flows))
        self._counts["outage_s"] += seconds * (not flows.grid_up)

        self.plant.advance(seconds, commands)
        self.clock.advance(seconds)
        self.mishaps.happen()
        self.plant.flows = self.plant.flows_under(self._commands())
        for limit in self._limits:
            if limit.is_broken(self.plant.flows) and not limit.needs & faulty:
                limit.begin()
        for device, points in measure(self.plant).items():
            self.emulator.set_points(device, points | self.mishaps.lies.get(device, {}))
        if self.clock.monotonic() >= (len(self._memory_mb) + 1) * self._sample_every_s:
            self._sample_memory()

    def _commands(self):
        return {d.name: self.emulator.commands(d.name) for d in self.plant.site.devices}

    def _stride_s(self, flows):
        """Up to the next thing that happens, or that the cycle must not miss."""
        now, battery = self.clock.now(), self.plant.site.battery
        step = self.plant.site.horizon(self._report.now.islanded).step
        boundary = step_start(now, step) + step
        due = [boundary] if self._punctuality.is_ready(boundary) else [boundary - LEAD, boundary]
        moments = [(moment - now).total_seconds() for moment in due]
        moments.append(self.mishaps.next_s - self.clock.monotonic())
        if flows.battery_kw:
            edge_kwh = battery.min_kwh if flows.battery_kw > 0 else battery.max_kwh
            beyond_kwh = self.plant.energy_kwh - edge_kwh
            beyond_kwh += math.copysign(SOC_STEP_KWH / 2, flows.battery_kw)
            moments.append(beyond_kwh / flows.battery_kw * 3600 * battery.discharge_efficiency)
        return math.ceil(min(seconds for seconds in moments if seconds > 0))

    def _describe(self, flows):
        report = self._report
        parts = self.plant.at, self.mishaps.faulty, flows, report.now, report.setpoints
        return "\n".join(map(str, parts))

    def _sample_memory(self):
        threads = Path("/proc/self/task").iterdir()
        children = [pid for t in threads for pid in _read(t / "children").split()]
        workers = [pid for pid in children if "planner.worker" in _read(f"/proc/{pid}/cmdline")]
        self._memory_mb.append((_resident_mb("self"), sum(map(_resident_mb, workers))))
        day = self.clock.monotonic() / DAY_S
        service_mb, worker_mb = self._memory_mb[-1]
        tell(
            f"day {day:.2f}: {self._counts['cycles']} cycles, {service_mb:.0f} + {worker_mb:.0f} MB"
        )

    def figures(self, days):
        counts, longest_s = self._counts + self.mishaps.counts, self.service.longest_cycle_s
        lived = (
            f"{days:g} days, {counts['cycles']} cycles, {counts['faults']} faults, "
            f"{counts['outages']} outages ({counts['outage_s'] / 3600:.0f} h), "
            f"{counts['cars']} cars"
        )
        return [
            Figure("Lived through", lived),
            *(limit.figure() for limit in self._limits),
            self._punctuality.figure(),
            Figure("Longest cycle", f"{1000 * longest_s:.0f} ms", longest_s < 1),
            self._stored(),
            *(self._growth(n, name, days) for n, name in enumerate(("service", "planner"))),
        ]

    def _stored(self):
        with reading(self.plant.site.state_dir) as db:
            starts = {start for (start,) in db.execute("SELECT start FROM records")}
            [(events,)] = db.execute("SELECT max(rowid) FROM events")
        lost = len(self._record_starts - starts) + self._counts["events"] - events
        result = f"{lost} of {len(self._record_starts)} records and {self._counts['events']} events"
        return Figure("Lost on the way to the disk", result, lost == 0)

    def _growth(self, column, name, days):
        """The last third of the run against the middle one; the first is for warming up."""
        samples_mb = [sample[column] for sample in self._memory_mb]
        third = max(len(samples_mb) // 3, 1)
        middle, last = (statistics.median(samples_mb[-n * third :][:third]) for n in (2, 1))
        flat = last - middle < MOST_GROWTH_MB if days >= SHORTEST_FOR_MEMORY_DAYS else None
        return Figure(f"Memory of the {name}", f"{middle:.1f} MB, then {last:.1f} MB", flat)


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


def _read(path):
    """Empty if the thread or process has just ended."""
    with contextlib.suppress(OSError):
        return Path(path).read_text()
    return ""


def _resident_mb(pid):
    pages = _read(f"/proc/{pid}/statm").split()[1:2] or [0]
    return int(pages[0]) * os.sysconf("SC_PAGE_SIZE") / 1e6
