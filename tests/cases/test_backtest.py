"""The controller's saving on metered weeks, one from each season."""

import pytest

from benchmarks.backtest import weeks
from controller.simulation.backtest.runs import Backtest, compare
from forecast.forecaster import Forecaster


@pytest.mark.timeout(1800)
def test_the_controller_makes_most_of_the_possible_saving_and_never_loses(shared):
    """A quick, coarse guard against getting worse; the benchmark measures the aim of 80 %."""
    cases = weeks(shared / "data", quick=True).cases
    outcomes = [compare(case, Forecaster(case.site.location.place)) for case in cases]
    for figures in (outcome.figures for outcome in outcomes):
        assert figures.foresight.cost < figures.controller.cost < figures.plain.cost
    total = Backtest(outcomes, ()).total
    assert total.share >= 0.75
    assert total.controller.cars_missed_kwh < 0.01 * total.plain.cars_kwh
    assert total.controller.failed_plans == 0
