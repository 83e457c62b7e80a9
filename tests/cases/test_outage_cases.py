"""The reference outage cases, judged by their independent referee."""

import json
import subprocess
import sys

import pytest

from benchmarks.outage.cases import KINDS
from benchmarks.outage.printed import solve_printed
from benchmarks.outage.rolling import live_through
from controller.planning.problem import Problem
from controller.planning.solve import solve


def read(shared, name):
    return json.loads((shared / "cases" / "outage" / f"{name}.json").read_text())


@pytest.mark.parametrize("name", KINDS)
def test_the_referee_accepts_the_plan_and_its_cost(shared, tmp_path, name):
    known = read(shared, "known/results")[name]
    plan = solve(Problem.model_validate(read(shared, name)), time_limit_s=20)
    (tmp_path / "plan.json").write_text(plan.as_json())
    files = shared / "cases" / "outage" / f"{name}.json", tmp_path / "plan.json"
    verdict = subprocess.check_output([sys.executable, shared / "tools" / "referee.py", *files])
    assert float(verdict) == pytest.approx(plan.objective, abs=1e-3)
    assert known["best_bound"] - 1e-4 <= plan.objective <= 1.005 * known["best_cost"]
    assert plan.bound <= known["best_cost"] + 1e-4
    assert plan.gap <= (0.003 + 1e-6 if plan.status == "optimal" else 0.01)


@pytest.mark.timeout(300)
@pytest.mark.parametrize("policy", [1, 2, 3])
def test_three_groups_have_the_optimum_of_the_printed_model(shared, policy):
    case = read(shared, f"3-groups-policy-{policy}")
    plan, printed = solve(Problem.model_validate(case), gap=0), solve_printed(case, 0, 280)
    assert plan.status == "optimal"
    assert printed.gap < 1e-6
    assert plan.objective == pytest.approx(printed.cost, abs=1e-3)


@pytest.mark.timeout(180)
@pytest.mark.parametrize("name", ["3-groups-policy-1", "11-groups-policy-1"])
def test_two_rolling_hours_show_the_pattern_of_the_study(shared, name):
    problem = Problem.model_validate(read(shared, name))
    ends = [live_through(problem, policy, 40) for policy in ("balanced", "conserve", "serve")]
    stored = [end.battery.energy_kwh for end in ends]
    dic = [sum(group.dic_min for group in end.groups) for end in ends]
    assert stored[1] > max(stored[0], stored[2])
    assert dic[2] < min(dic[0], dic[1])
