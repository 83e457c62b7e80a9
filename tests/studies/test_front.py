import json
from itertools import pairwise, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.planning.check import check
from controller.planning.problem import Problem
from controller.studies.front import Point, trace_front, undominated
from controller.studies.workers import Effort


def shop(generators, demand_kw=(10,), price=1, kg=1, **more):
    steps = len(demand_kw)
    grid = {"max_import_kw": 20, "buy_price": [price] * steps, "emission_kg_per_kwh": [kg] * steps}
    return {
        "step_minutes": 60,
        "grid": grid,
        "groups": [{"name": "shop", "demand_kw": list(demand_kw)}],
        "generators": [{"name": f"unit{k}", **unit} for k, unit in enumerate(generators)],
    } | more


def unit(kw, price, kg=0, **more):
    return {"max_kw": kw, "cost_per_kwh": price, "emission_kg_per_kwh": kg, **more}


@pytest.fixture(scope="session")
def trace(executor):
    def run(problem, against=None, count=5):
        problem = Problem.model_validate(problem)
        return trace_front(problem, against, count, executor, Effort(gap=0))

    return run


def pairs(front):
    return [(round(p.parts["cost"], 3), round(p.parts[front.against], 3)) for p in front.points]


def test_cleaner_sources_come_in_by_their_price_for_each_kg(trace):
    """The first 4 kg cost 1 each, the next 4 cost 3 each, and the shop is never shed."""
    problem = shop([unit(4, 2), unit(4, 4)])
    front = trace(problem)
    assert pairs(front) == [(10, 10), (12, 8), (14, 6), (20, 4), (26, 2)]
    assert all(p.proven and not check(Problem(**problem), p.plan) for p in front.points)


def test_ties_at_both_ends_go_to_the_plan_that_is_better_by_the_other_aim(trace):
    assert pairs(trace(shop([unit(4, 1), unit(9, 3), unit(9, 2)]), count=2)) == [(10, 6), (16, 0)]


def test_whole_units_give_the_front_that_enumeration_gives(trace):
    """(17, 6) lies above the line between its neighbours, so no weighted sum finds it."""
    units = [(3, 2), (4, 2.75), (2, 5)]
    plans = {
        (
            10 + sum(on * kw * (price - 1) for on, (kw, price) in zip(ons, units, strict=True)),
            10 - sum(on * kw for on, (kw, _) in zip(ons, units, strict=True)),
        )
        for ons in product((0, 1), repeat=3)
    }
    best = [a for a in plans if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in plans)]
    front = trace(shop([unit(kw, price, min_kw=kw) for kw, price in units]), count=10)
    assert (17, 6) in best
    assert pairs(front) == sorted(best)


def with_car(problem, **weights):
    problem["chargers"] = [{"name": "bay", "min_amps": 0, "vehicle": {"needed_kwh": 8}}]
    return problem | {"weights": weights}


def test_a_car_takes_the_cheap_hour_first(trace):
    problem = with_car(shop([], demand_kw=(16, 0), kg=0))
    problem["grid"]["buy_price"] = [1, 3]
    front = trace(problem, count=3)
    assert (front.against, pairs(front)) == ("unserved_ev", [(16, 8), (20, 4), (32, 0)])


@pytest.mark.parametrize("weights", [{}, {"unserved_ev": 9}])
def test_emissions_are_not_cut_by_leaving_a_car_empty(trace, weights):
    assert pairs(trace(with_car(shop([unit(4, 2)]), **weights), count=2)) == [(18, 18), (22, 14)]


def test_scenarios_give_expected_values(trace):
    futures = [{"weight": 3}, {"demand_kw": {"shop": [18]}}]
    assert pairs(trace(shop([unit(4, 2)], scenarios=futures), count=2)) == [(12, 12), (16, 8)]


@pytest.mark.parametrize(
    ("problem", "against", "note"),
    [
        (shop([unit(20, 0.5)]), None, "no trade-off"),
        (shop([], kg=0), None, "Nothing in this problem emits"),
        (shop([]), "unserved_ev", "has no cars"),
    ],
)
def test_a_single_point_says_why(trace, problem, against, note):
    front = trace(problem, against)
    assert len(front.points) == 1
    assert note in front.notes[0]


@settings(max_examples=15)
@given(st.lists(st.tuples(*[st.integers(1, 5)] * 3, st.booleans()), max_size=3))
def test_every_point_costs_more_and_emits_less_than_the_last(trace, units):
    generators = [unit(kw, price, kg - 1, min_kw=kw * whole) for kw, price, kg, whole in units]
    found = pairs(trace(shop(generators, demand_kw=(10, 3), price=2, kg=3), count=4))
    assert found
    assert all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(found))


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5))))
def test_the_filter_keeps_just_the_undominated_despite_solver_dust(plans):
    points = [
        Point({"cost": cost + 1e-6 * (k % 3), "emissions": kg - 1e-6 * (k % 2)}, True, None)
        for k, (cost, kg) in enumerate(plans)
    ]
    kept = [tuple(map(round, p.parts.values())) for p in undominated(points, "emissions")]
    assert kept == sorted(
        a for a in plans if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in plans)
    )


def test_the_command_prints_a_table_or_json_and_draws_a_page(cli, files):
    path = files.write("<b>&.json", json.dumps(shop([unit(4, 2), unit(4, 4)])))
    page = files.folder / "front.html"
    table = cli("pareto", path, "--points", 3, "--jobs", 1, "--html", page)
    assert table.stdout.splitlines()[-1].split() == ["3", "26.00", "2.00", "3.000"]
    assert "Points between: 1/1" in table.stderr
    assert page.read_text().count("<circle") == 3
    assert "&lt;b&gt;&amp;.json" in page.read_text()
    points = json.loads(cli("pareto", path, "--points", 3, "--jobs", 1, "--json").stdout)["points"]
    assert [point["step_price"] for point in points] == [None, 1, 3]
    assert points[1]["plan"]["generators"]["unit0"]["kw"] == pytest.approx([4])


def test_bad_options_are_refused_before_any_work(cli, files):
    path = files.write("shop.json", text := json.dumps(shop([])))
    for options, message in [
        (["--html", path], "would overwrite an input"),
        (["--html", files.folder / "no" / "page.html"], "folder does not exist"),
        (["--gap", "nan"], "must be numbers"),
    ]:
        result = cli("pareto", path, *options)
        assert (result.exit_code, message in result.stderr) == (2, True)
    assert path.read_text() == text


def test_running_out_of_time_is_said_plainly(cli, files):
    path = files.write("shop.json", json.dumps(shop([])))
    result = cli("pareto", path, "--jobs", 1, "--time-limit", 1e-9)
    assert (result.exit_code, "Raise --time-limit" in result.stderr) == (1, True)
