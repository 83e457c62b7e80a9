"""The service's cycle on a replayed day: what it knows, and what is counted."""

from datetime import timedelta

import numpy as np
import pytest

from controller.simulation.backtest.accounts import account
from controller.simulation.backtest.inputs import Choices, prepare
from controller.simulation.backtest.replay import planning, replay
from controller.simulation.backtest.runs import compare
from controller.simulation.direct import no_plan
from controller.simulation.world import Outage, Visit
from controller.studies.sessions import Session
from forecast.forecaster import Forecaster
from tests.backtest.sites import TUESDAY, at, history, hourly, small_site, sun, tuesday


def forecaster(site):
    return Forecaster(site.location.place)


def problems_posed(changed):
    """Each problem of a Tuesday, whose world may be another from 11:00 on."""
    site = small_site(tariff={"market": {}})
    later = changed * (np.arange(5 * 24) >= 3 * 24 + 11)
    wednesday = changed * (np.arange(5 * 24) >= 4 * 24)
    past = history(at(-72), pv_kw=sun(5) * (1 - 0.8 * later), load_kw=10 + 20 * later)
    choices = Choices(
        days=[str(TUESDAY)],
        prices=hourly(0.1 + wednesday, at(-72)),
        sessions=[Session(at(2), at(20), 15), *[Session(at(21), at(22), 9)] * changed],
        outages=["2026-03-10T23:50..10min"] * changed,
        tick_s=300,
    )
    [case], problems = prepare(site, past, choices).cases, {}
    plan = planning(case, forecaster(site))

    def spy(request):
        if request.now.at > at(13):
            return no_plan(request)
        attempt = plan(request)
        problems[request.now.at] = attempt.planned.problem, attempt.planned.plan.battery
        return attempt

    replay(case, spy)
    return problems


def test_the_controller_cannot_see_the_future():
    usual, changed = problems_posed(False), problems_posed(True)
    same = [moment for moment in usual if usual[moment] == changed[moment]]
    assert same == [moment for moment in usual if moment < at(11)]
    assert 11 < len(same) < len(usual)
    dear = [moment for moment, (problem, _) in changed.items() if max(problem.grid.buy_price) > 1]
    assert dear == [at(13)]


@pytest.mark.parametrize(("told", "missed_kwh"), [(True, 0), (False, 45 - 30)])
def test_a_car_that_wants_more_than_the_default_gets_it_only_if_the_controller_is_told(
    told, missed_kwh
):
    site = small_site(battery=None, planner={"horizon_hours": 6})
    case = tuesday(site, visits=[Visit("bay 1", at(1), at(6), 45)], cars_told=told)
    figures = compare(case, forecaster(site)).figures
    assert figures.plain.cars_missed_kwh == pytest.approx(0, abs=1e-6)
    assert figures.plain.charger_switchings == 2
    assert figures.controller.cars_missed_kwh == pytest.approx(missed_kwh, abs=1)
    assert figures.saving == pytest.approx(0, abs=0.01)


def test_the_controller_nears_foresight_on_a_day_that_holds_no_surprise():
    site = small_site(tariff={"market": {"sell_factor": 0}, "buy_price": 0}, pv=None)
    case = tuesday(site, prices=[0.2] * 18 + [1.0] * 6 + [0.2] * 24)
    figures = compare(case, forecaster(site)).figures
    assert figures.possible_saving == pytest.approx(60 * 0.8, abs=0.1)
    assert 0.97 < figures.share <= 1 + 1e-6
    assert (figures.controller.failed_plans, figures.controller.fallback_min) == (0, 0)


def test_failed_plans_and_the_time_on_the_rules_are_counted():
    _, conduct = replay(tuesday(small_site()), no_plan)
    assert conduct.failed_plans == len(conduct.solves_s) >= 24
    assert conduct.fallback_min == 24 * 60 - 5


def test_an_outage_with_no_battery_is_shed_and_compensated():
    case = tuesday(small_site(battery=None), outages=[Outage(at(2), at(2) + timedelta(hours=8))])
    figures = account(case, *replay(case, None))
    assert figures.shed_kwh == pytest.approx(80)
    assert figures.import_kwh == pytest.approx(160)
    rate_per_min = 15 * 60 * 10 / 43_800
    assert figures.costs["compensation"] == pytest.approx(rate_per_min * (480 - 364.8))
