"""The search, its bounds and the MILP against brute force, and against each other."""

import itertools
import math
import time

import numpy as np
import pytest

from benchmarks.outage.cases import study_case
from benchmarks.outage.compact import solve_compact
from benchmarks.outage.printed import solve_printed
from controller.planning.outage import search as searching
from controller.planning.outage.arrays import NEVER
from controller.planning.outage.bound import Ascent
from controller.planning.outage.diagram import Detail, build_diagram
from controller.planning.outage.halves import Halves
from controller.planning.outage.island import Island
from controller.planning.outage.planner import plan_shedding
from controller.planning.outage.relaxation import Relaxation
from controller.planning.outage.steps import Patterns
from controller.planning.problem import Problem
from controller.planning.solve import solve, solve_milp


@pytest.fixture(scope="module")
def solved(island, optimum_of):
    """Random problems that have a plan, each with its optimum."""
    cases = [island(seed, *((3, 4), (2, 6), (4, 3))[seed % 3]) for seed in range(150)]
    pairs = [(Problem.model_validate(case), optimum_of(case)) for case in cases]
    feasible = [pair for pair in pairs if math.isfinite(pair[1])]
    assert len(feasible) > 80
    return feasible


def test_the_search_alone_finds_and_proves_the_brute_force_optimum(solved):
    for problem, optimum in solved:
        shedding = plan_shedding(problem, 0, math.inf)
        assert shedding.plan.objective == pytest.approx(optimum, abs=1e-5)
        assert shedding.bound == pytest.approx(optimum, abs=1e-5)


def test_the_milp_alone_finds_the_brute_force_optimum(solved):
    for problem, optimum in solved[:30]:
        plan, _ = solve_milp(problem, 0, time.monotonic() + 50, [])
        assert plan.objective == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("gap", [0.003, 0.2])
def test_optimal_is_claimed_only_within_the_gap(solved, gap):
    for problem, optimum in solved[:40]:
        plan = solve(problem, gap=gap)
        assert plan.status == "optimal"
        assert plan.bound <= optimum + 1e-5
        assert optimum - 1e-5 <= plan.objective <= optimum + gap * abs(plan.objective) + 1e-5


def test_planning_by_blocks_keeps_a_true_bound(solved, monkeypatch):
    monkeypatch.setattr(searching, "can_list", lambda steps, groups: False)
    for problem, optimum in solved[:40]:
        progress = searching.search(Island.of(problem), 0.5, math.inf)
        assert progress.bound - 1e-5 <= optimum <= progress.cost + 1e-5


@pytest.mark.parametrize("kind", ["patterns", "corners", "halves"])
def test_the_bound_stays_true_wherever_the_prices_go(solved, kind):
    for problem, optimum in solved[:50]:
        site = Island.of(problem)
        relaxation = Relaxation(site, math.inf)
        prices = relaxation.solve().prices
        steps = {
            "patterns": Patterns.of(site, np.arange(site.groups), site.fixed_load_kw),
            "corners": relaxation.corners,
            "halves": Halves(site, relaxation.corners, prices),
        }[kind]
        ascent = Ascent(site, build_diagram(site, Detail.EXACT, 10**6, math.inf), steps, prices)
        for _ in range(25):
            ascent.climb(optimum + 0.1 * abs(optimum))
        assert ascent.bound <= optimum + 1e-5


@pytest.mark.parametrize("detail", Detail)
def test_a_path_in_the_diagram_is_as_long_as_its_schedule_costs(island, outcome_of, detail):
    schedules = np.array(list(itertools.product((0, 1), repeat=8)))
    for seed in range(40):
        case = island(seed, groups=2, steps=8)
        case["groups"][0]["critical"] = False
        diagram = build_diagram(Island.of(Problem.model_validate(case)), detail, 10**6, math.inf)
        for number, group in enumerate(case["groups"]):
            nodes, length = np.full(len(schedules), number), diagram.sunk_cost[number]
            for layer, shed in zip(diagram.layers, schedules.T, strict=True):
                length, nodes = length + layer.cost[shed, nodes], layer.child[shed, nodes]
            cost = np.array([(outcome_of(case, group, s) or [NEVER])[0] for s in schedules])
            allowed = cost < NEVER
            assert np.array_equal(length < NEVER / 2, allowed)
            assert np.all(length[allowed] <= cost[allowed] + 1e-9)
            if detail is Detail.EXACT:
                assert length[allowed] == pytest.approx(cost[allowed])


def other_plant(case, seed):
    """Any coupling and kind of PV, a reserve, a locked group, perhaps no battery."""
    rng = np.random.default_rng([seed, 1])
    case["pv"] |= {
        "bus": str(rng.choice(["ac", "dc"])),
        "curtailment": str(rng.choice(["continuous", "continuous", "switch", "none"])),
        "curtailment_cost_per_kwh": float(rng.choice([0, 0, 0.5])),
    }
    case["battery"] |= {"bus": str(rng.choice(["ac", "dc"])), "final_min_kwh": rng.uniform(0, 6)}
    case["groups"][-1]["locked"] = bool(rng.random() < 0.2)
    case["weights"] = {"cost": float(rng.choice([1, 2]))}
    if rng.random() < 0.1:
        del case["battery"]
    return Problem.model_validate(case)


def test_on_any_plant_the_search_agrees_with_the_milp(island):
    searched = 0
    for seed in range(100):
        problem = other_plant(island(seed), seed)
        exact, _ = solve_milp(problem, 0, time.monotonic() + 50, [])
        shedding = plan_shedding(problem, 0, math.inf)
        if shedding.plan and not exact.warnings:
            searched += 1
            assert shedding.bound - 1e-4 <= exact.objective <= shedding.plan.objective + 1e-4
            assert solve(problem, gap=0).objective == pytest.approx(exact.objective, abs=1e-4)
    assert searched > 30


@pytest.mark.parametrize("policy", [1, 2, 3])
@pytest.mark.parametrize("peer", [solve_printed, solve_compact])
def test_the_optimum_is_that_of_the_printed_and_the_compact_model(peer, policy):
    case = study_case(policy, groups=3, policy=policy, energy_kwh=125, steps=6)
    plan = solve(Problem.model_validate(case), gap=0)
    assert plan.objective == pytest.approx(peer(case, 0, 50).cost, rel=1e-5)
