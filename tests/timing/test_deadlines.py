"""On the real clock: the cycle keeps its pace, and each plan's outcome is in by its deadline."""

import contextlib
import itertools
import os
import signal
import sys
import time

import pytest

from controller.service import Service
from controller.site.reader import read_site
from controller.site.site import KILL_GRACE_S
from tests.support.live import children, emulating, hear, running, under_systemd, write_site
from tests.support.pace import SLOWNESS

LATE_S = 2.0
"""Between one-second cycles; the second second is margin for a noisy machine."""
BUDGET_S = min(2 * SLOWNESS, 30)


class Stopwatch:
    def __init__(self):
        self.times, self.reports = [], []

    def publish(self, report):
        self.times.append(time.monotonic())
        self.reports.append(report)

    @property
    def longest_gap_s(self):
        return max(after - before for before, after in itertools.pairwise(self.times))


@pytest.mark.parametrize(("groups", "busy"), [(3, False), (11, False), (110, False), (110, True)])
def test_an_outage_plan_is_in_by_its_deadline(tmp_path, groups, busy):
    path = write_site(tmp_path, groups, outage=f"budget_s = {BUDGET_S}")
    watch = Stopwatch()
    with contextlib.ExitStack() as stack:
        stack.enter_context(emulating(path, "--outage", 0, 1e6))
        service = stack.enter_context(Service(read_site(path), observers=[watch]))
        for _ in range(os.cpu_count() * busy):
            stack.enter_context(running(sys.executable, "-c", "while True: pass"))
        service.run(until=lambda report: report.attempt and report.now.islanded)
    attempt = next(r.attempt for r in watch.reports if r.attempt and r.now.islanded)
    assert watch.longest_gap_s < LATE_S
    assert attempt.seconds < BUDGET_S + KILL_GRACE_S + 1
    # With no processor to spare a plan may be missed, but the guard must still have acted.
    assert attempt.planned or busy
    assert not all(watch.reports[-1].setpoints.groups_on.values())


def test_no_step_is_late_while_the_solver_hangs_crashes_and_finds_nothing(tmp_path, monkeypatch):
    step_s = min(6 * SLOWNESS, 60)
    horizon = f"step_minutes = {step_s / 60}, horizon_hours = {3 * step_s / 3600}"
    path = write_site(tmp_path, planner=f"{horizon}, budget_s = {step_s / 4}")
    flag = tmp_path / "mood"
    monkeypatch.setenv("SOLVER_MOOD_FILE", str(flag))
    moods = iter(["hangs", "crashes", "finds nothing"])
    watch, failures = Stopwatch(), []

    def sour_the_solver(report):
        if report.attempt and (failures or report.attempt.planned or flag.exists()):
            failures.extend(filter(None, [report.attempt.failure]))
            flag.write_text(next(moods, "finds nothing"))
        return len(failures) >= 3 and report.rung == "rules"

    solver = "tests.support.solvers:moody"
    with emulating(path), Service(read_site(path), observers=[watch], solver=solver) as service:
        service.run(until=sour_the_solver)
    assert watch.longest_gap_s < LATE_S
    assert [failure.split()[2] for failure in failures[:3]] == ["hung", "crashed", "found"]
    rungs = [rung for rung, _ in itertools.groupby(report.rung for report in watch.reports)]
    assert rungs[-2:] == ["shifted", "rules"]
    assert all(report.setpoints.groups_on for report in watch.reports[3:])


def test_the_watchdog_is_fed_and_sigterm_stops_it_within_five_seconds_during_a_solve(tmp_path):
    path = write_site(tmp_path, planner="budget_s = 300")
    with emulating(path), under_systemd(path) as (service, notify):
        assert "WATCHDOG=1" in hear(notify, "READY=1")
        # The first plan has been asked for by now, and with this it never comes.
        [worker] = children(service)
        os.kill(worker, signal.SIGSTOP)
        notify.settimeout(LATE_S)
        for _ in range(3):
            hear(notify, "WATCHDOG=1")
        service.terminate()
        assert service.wait(timeout=5) == 0
        hear(notify, "STOPPING=1")
    assert not os.path.exists(f"/proc/{worker}")
