"""Whatever fails round the cycle, the guard has its turn and an alarm tells of it."""

import threading

import pytest

from controller.journal import Journal
from controller.site.price_file import PriceFile
from tests.support.mosquitto import eventually, free_port
from tests.support.station import Bench, station

pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")

STORE = "controller.store.store.Store"
TELEMETRY = "controller.telemetry.link.Telemetry"
PAGE = "controller.web.server.StatusPage"


def fail(*_):
    raise RuntimeError("a fault of ours")


@pytest.fixture
def site(tmp_path):
    """With every optional part. Its broker is away."""
    prices = tmp_path / "prices.csv"
    prices.write_text("time,price_per_kwh\n2026-03-10T04:00Z,0.5\n2026-03-10T05:00Z,0.6\n")
    return station(
        tmp_path,
        mqtt={"host": "127.0.0.1", "port": free_port()},
        web={"enabled": True, "host": "127.0.0.1", "port": 0},
        tariff={"market": {"file": str(prices)}},
        buses={"rs485": {"timeout_s": 2}},
    )


def bench_for(site, observers=()):
    """The guard needs no plan, so time does not wait for one."""
    bench = Bench(site, observers=observers)
    bench.patience_s = 0
    return bench


def alarms(bench, *kinds):
    return {key for key in bench.report.alarms if key.partition("/")[0] in kinds}


def sheds(bench):
    bench.world.demand_kw["workshop"] = 55
    bench.cut_grid()
    bench.run_until(lambda _: not bench.emulator.coils("relays")[2], within_s=10)
    return True


@pytest.mark.parametrize(
    ("target", "broken", "part"),
    [
        (f"{TELEMETRY}.commands", fail, "mqtt"),
        (f"{TELEMETRY}.problem", property(fail), "mqtt"),
        (f"{TELEMETRY}.publish", fail, "mqtt"),
        (f"{STORE}.problem", property(fail), "storage"),
        (f"{STORE}.publish", fail, "storage"),
        (f"{PAGE}.publish", fail, "page"),
    ],
)
def test_a_part_that_fails_is_an_alarm_for_as_long(site, monkeypatch, caplog, target, broken, part):
    with bench_for(site) as bench:
        monkeypatch.setattr(target, broken)
        bench.run_for(3)
        assert sheds(bench)
        assert alarms(bench, "fault", "thread") == {f"fault/{part}"}
        monkeypatch.undo()
        bench.run_for(3)
        assert not alarms(bench, "fault", "thread")
    assert caplog.text.count("control goes on") == 1


def test_parts_that_cannot_start_do_not_keep_control_from_starting(site, monkeypatch):
    monkeypatch.setattr(f"{STORE}.load", fail)
    monkeypatch.setattr(f"{PAGE}.__enter__", fail)
    with bench_for(site) as bench:
        assert sheds(bench)
        assert alarms(bench, "fault") == {"fault/storage", "fault/page"}


def test_every_thread_that_dies_is_an_alarm(site, monkeypatch):
    loops = {
        "store": f"{STORE}._write_on",
        "mqtt": f"{TELEMETRY}._run",
        "status page": f"{PAGE}._serve",
        "prices": "controller.site.price_file.PriceFile._watch",
        "planner": "controller.control.planner.process.PlannerProcess._supervise",
        "journal": "controller.journal.Journal._write",
    }
    for loop in loops.values():
        monkeypatch.setattr(loop, fail)
    with Journal() as journal, bench_for(site, [journal]) as bench:
        eventually(lambda: not any(thread.name in loops for thread in threading.enumerate()))
        assert sheds(bench)
        bench.run_for(120, tick_s=40)
        assert alarms(bench, "thread") == {f"thread/{name}" for name in loops}


def test_a_bus_whose_thread_dies_gets_a_new_one(site, monkeypatch):
    with bench_for(site) as bench:
        bench.run_for(2)
        [thread] = bench.service.fleet.threads
        with monkeypatch.context() as patch:
            patch.setattr("hw.bus.Bus._step", fail)
            patch.setattr("hw.bus.Bus._lose_all", fail)
            eventually(lambda: not thread.is_alive())
        assert sheds(bench)
        assert alarms(bench, "thread") == {"thread/bus rs485"}
        bench.run_for(120, tick_s=40)
        assert not alarms(bench, "thread")


def test_a_price_file_that_breaks_the_reader_does_not_cost_the_next_one(site, monkeypatch):
    monkeypatch.setattr("controller.site.price_file.LOOK_EVERY_S", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr("controller.site.price_file.read_market", fail)
        with PriceFile(site) as prices:
            eventually(lambda: prices.problem)
            patch.undo()
            with site.tariff.market.file.open("a") as file:
                file.write("2026-03-10T06:00Z,0.7\n")
            eventually(lambda: prices.series is not None and not prices.problem)
    assert list(prices.series.values) == [0.5, 0.6, 0.7]
