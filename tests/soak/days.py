"""The real service through weeks of mishaps.

Time passes in long strides while all is well, and second by second while a limit is broken or a
plan is awaited, so that reaction times are exact and a month still takes only minutes. After any
change the strides start short and double.
"""

import contextlib
import math
import os
import random
import shutil
import statistics
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest import mock

from controller.control.clock import step_start
from controller.simulation.plant import Plant
from controller.simulation.rig import Rig
from controller.simulation.world import World
from controller.store.store import reading
from tests.field.sites import GENSET
from tests.soak.allowances import REALISM, SEE_S
from tests.soak.figures import Figure, tell
from tests.soak.mishaps import Mishaps
from tests.soak.punctuality import BUDGET_S, LEAD, Punctuality
from tests.soak.referee import Referee
from tests.support.mosquitto import Mosquitto
from tests.support.pace import SLOWNESS
from tests.support.station import START, station

DAY_S = 86_400
SETTLED_S = 60
MOST_GROWTH_MB = 3
SHORTEST_FOR_MEMORY_DAYS = 6


def live_through(days, seed, density, folder):
    folder.mkdir()
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker")) if _has_mosquitto() else None
        stack.enter_context(mock.patch.dict(os.environ, SOLVER_MOOD_FILE=str(folder / "mood")))
        soak = Soak(_site(folder / "state", broker), days * DAY_S, seed)
        stack.enter_context(soak)
        dice = random.Random(seed)
        soak.mishaps = Mishaps(soak, dice, density, days * DAY_S, broker, folder / "mood")
        soak.run(until=lambda _: soak.clock.monotonic() >= days * DAY_S)
    return soak.figures(days)


def _has_mosquitto():
    return shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


def _site(state_dir, broker):
    """The example station with a genset, and a connection and a battery that often fall short.

    The shop's phase is left to be learnt from its meter.
    """
    borne_s, (ratio, _) = REALISM.trip_curve[0][1], REALISM.trip_curve[1]
    source = {"max_phase_kw": 15, "overload_ratio": ratio, "overload_s": borne_s}
    band = {"capacity_kwh": 100, "min_kwh": 10, "reserve_kwh": 30, "max_kwh": 98}
    return station(
        state_dir,
        planner={"horizon_hours": 6, "budget_s": BUDGET_S},
        outage={"horizon_hours": 0.5, "budget_s": BUDGET_S} | source,
        battery=band | {"max_discharge_kw": 30},
        grid={"max_import_kw": 60, "max_phase_amps": 100},
        groups={"offices": {"meter": None, "phase": 2}},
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
    def __init__(self, site, seconds, seed):
        world = World(phases={"shop": 1, "offices": 2}, grid_side={"bay 3"})
        plant = Plant(site, world, START, 60, replace(REALISM, seed=seed))
        super().__init__(plant, [self], "tests.support.solvers:moody")
        self.mishaps = None
        self._emulated.absence_reported = True
        self._referee = Referee(plant, lambda: self.mishaps.faulty)
        self._state, self._calm_s = None, 0
        plant.on_step = self._on_step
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
        self._referee.publish(report)
        self._punctuality.note(report)
        self._counts.update(cycles=1, events=len(report.events))
        if report.record:
            self._record_starts.add(int(report.record.start.timestamp()))

    def advance(self, _):
        """The commands of this cycle are in the registers by now."""
        began = self.plant.at
        self._emulated.advance(self._stride_s())
        self.clock.advance(round((self.plant.at - began).total_seconds()))
        self._asked = False
        if self.mishaps.happen():
            self._emulated.advance(0)
        for device, points in self.mishaps.lies.items():
            self.emulator.set_points(device, points)
        if self.clock.monotonic() >= (len(self._memory_mb) + 1) * self._sample_every_s:
            self._sample_memory()

    def _on_step(self, flows, seconds):
        self._referee.note(flows, seconds)
        before, self._state = self._state, self._state_of(flows)
        self._calm_s += seconds
        if self._state != before or self._referee.undecided or self._can_be_relieved(flows):
            self._calm_s = 0
            self.plant.interrupt()

    def _can_be_relieved(self, flows):
        return flows.overloaded and not self.mishaps.faulty & {"inverter", "relays"}

    def _state_of(self, flows):
        """What the service would answer at once, if it had a cycle every second."""
        battery, kwh = self.plant.site.battery, self.plant.energy_kwh
        step_kwh = battery.capacity_kwh * REALISM.soc_step_pct / 100
        edges = (kwh < battery.min_kwh + step_kwh / 2, kwh > battery.max_kwh - step_kwh / 2)
        supply = flows.grid_up, flows.on_grid, flows.live, set(flows.generators_kw)
        return edges, supply, flows.closed, self.plant.silent

    def _stride_s(self):
        """Up to the next thing that happens, or that the cycle must not miss."""
        if self._asked:
            return 1
        now, step = self.clock.now(), self.plant.site.horizon(self._report.now.islanded).step
        boundary = step_start(now, step) + step
        due = [boundary] if self._punctuality.is_ready(boundary) else [boundary - LEAD, boundary]
        moments = [(moment - now).total_seconds() for moment in due]
        moments.append(self.mishaps.next_s - self.clock.monotonic())
        if self._calm_s < SETTLED_S:
            moments.append(1 if self._calm_s < SEE_S else self._calm_s)
        return math.ceil(min(seconds for seconds in moments if seconds > 0))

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
        genset = self.plant.gensets["diesel"]
        lived = (
            f"{days:g} days, {counts['cycles']} cycles, {counts['faults']} faults, "
            f"{counts['outages']} outages, {counts['cars']} cars, "
            f"{counts['appliances']} motors and surges, "
            f"{genset.starts} genset starts and {genset.failed_starts} that failed"
        )
        return [
            Figure("Lived through", lived),
            *self._referee.figures(),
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


def _read(path):
    """Empty if the thread or process has just ended."""
    with contextlib.suppress(OSError):
        return Path(path).read_text()
    return ""


def _resident_mb(pid):
    pages = _read(f"/proc/{pid}/statm").split()[1:2] or [0]
    return int(pages[0]) * os.sysconf("SC_PAGE_SIZE") / 1e6
