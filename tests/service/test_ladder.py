"""Whatever the solver does, each step has setpoints, and telemetry names where they came from."""

from datetime import timedelta

import pytest

from tests.support.mosquitto import eventually
from tests.support.station import START, Bench, station

PEAK = START + timedelta(hours=17)
STEP_S = 900


@pytest.mark.parametrize(
    ("mood", "failure"),
    [
        ("hangs", "the solver hung and was killed"),
        ("crashes", "the solver crashed"),
        ("raises", "the planner failed (RuntimeError)"),
        ("finds nothing", "the solver found nothing in time"),
        ("is wrong", "the solver's plan fails the check"),
    ],
)
def test_the_last_plan_is_shifted_then_the_rules_take_over(
    tmp_path, broker, monkeypatch, mood, failure
):
    mqtt, heard = broker
    flag = tmp_path / "mood"
    monkeypatch.setenv("SOLVER_MOOD_FILE", str(flag))
    # A plan of two steps, which sells at full power in the second. The rules would never do that.
    tariff = {"periods": {"peak": {"sell_price": 1.2}}}
    site = station(
        tmp_path, mqtt=mqtt, tariff=tariff, planner={"horizon_hours": 0.5, "budget_s": 2}
    )
    solver = "tests.support.solvers:moody"
    with Bench(site, start=PEAK - timedelta(seconds=STEP_S), energy_kwh=95, solver=solver) as bench:
        bench.settle()
        first = bench.report.planned
        assert first.plan.battery.discharge_kw[1] == pytest.approx(50)
        flag.write_text(mood)

        bench.run_until(lambda report: report.now.at >= PEAK, STEP_S + 100, tick_s=75)
        assert (bench.report.rung, bench.report.planned) == ("shifted", first)
        assert bench.emulator.commands("inverter")["battery_kw"] == pytest.approx(50)
        heard.wait("state", rung="shifted")
        assert heard.wait("solver", outcome="failed")["failure"].startswith(failure)

        flag.write_text("finds nothing")
        bench.run_until(lambda report: report.rung == "rules", STEP_S + 100, tick_s=75)
        assert bench.report.now.at - PEAK < timedelta(seconds=STEP_S + 100)
        eventually(lambda: heard.wait("state", rung="rules")["at"] > "2026-03-10T21:10")
        assert "planner" in bench.report.alarms

        flag.unlink()
        bench.run_until(lambda report: report.rung == "optimal", STEP_S + 100, tick_s=75)
        assert "planner" not in bench.report.alarms
        assert bench.happened("rung_changed") == ["rules", "optimal", "shifted", "rules", "optimal"]
