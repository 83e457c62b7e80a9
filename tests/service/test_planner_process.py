import psutil

from controller.control.planner import process
from tests.support.station import Bench, station


def test_the_planner_s_process_is_renewed_without_missing_a_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "RENEW_AFTER", 3)
    workers = set()

    def note_workers(_):
        children = psutil.Process().children()
        workers.update(c.pid for c in children if "planner.worker" in " ".join(_command(c)))

    with Bench(station(tmp_path)) as bench:
        bench.run_for(2000, tick_s=100, each=note_workers)
    assert len(workers) == 2
    assert [attempt.failure for attempt in bench.attempts] == [None] * 3


def _command(child):
    try:
        return child.cmdline()
    except psutil.Error:  # it has just ended
        return []
