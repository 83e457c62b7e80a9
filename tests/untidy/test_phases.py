"""Only what helps is shed, and the least that is enough."""

import pytest

from tests.untidy.sites import Untidy, home, yard

ONE_PHASE_METERS = {f"{name} meter": {"profile": "eastron-sdm120"} for name in ("shop", "offices")}
WIRING = {"shop": 2, "offices": 1}
FOUND_BY = {
    "three-phase meters": {},
    "the site file": {"groups": {n: {"meter": None, "phase": p} for n, p in WIRING.items()}},
    "the grid meter": {"devices": ONE_PHASE_METERS},
}


@pytest.mark.parametrize("found_by", FOUND_BY)
@pytest.mark.parametrize(("phase", "shed"), [(1, ["offices"]), (2, ["shop"]), (3, [])])
def test_an_overloaded_phase_sheds_only_the_groups_on_it(phase, shed, found_by):
    desk = Untidy(home(battery=None, **FOUND_BY[found_by]), phases=WIRING, rules_only=True)
    for _ in range(3):
        for group in WIRING:
            desk.switch_on(group, 1, 15)
            desk.run_for(30)
    desk.switch_on("clinic", 6, 60, phase=phase)
    desk.run_for(60)
    assert desk.shed == shed


def test_a_limit_for_each_phase_holds_in_an_outage_with_no_trip():
    desk = Untidy(home(outage={"max_phase_kw": 3.3}), phases=WIRING, energy_kwh=9)
    desk.cut_grid()
    desk.run_for(10)
    desk.switch_on("shop", 3, 600)
    desk.run_for(90)
    assert (desk.shed, desk.plant.trips) == (["shop"], 0)


@pytest.mark.parametrize(
    ("kw", "shed"),
    [
        ({"shop": 20, "offices": 8, "workshop": 21}, ["offices"]),
        ({"shop": 14, "offices": 4, "workshop": 4, "clinic": 34}, ["offices", "workshop"]),
        ({"shop": 9, "offices": 5, "workshop": 5, "clinic": 38}, ["shop"]),
    ],
)
def test_of_equal_groups_the_least_that_is_enough_is_shed(kw, shed):
    equals = {name: {"unserved_cost_per_kwh": 50} for name in ("shop", "offices")}
    desk = Untidy(yard(groups=equals), kw=kw, energy_kwh=190, rules_only=True, quirks={"noise": 0})
    desk.run_for(20)
    desk.cut_grid()
    desk.run_for(20)
    assert sorted(desk.shed) == shed
