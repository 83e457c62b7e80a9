"""Problems small enough to work by hand. Steps are hours, so kW and kWh are the same number."""

from controller.planning.check import check
from controller.planning.problem import Problem
from controller.planning.solve import solve


def problem(**tables):
    return Problem.model_validate({"step_minutes": 60} | tables)


def planned(gap=0, **tables):
    given = problem(**tables)
    plan = solve(given, gap=gap)
    assert check(given, plan) == []
    assert plan.status == "optimal" or (gap and plan.status == "feasible")
    return plan


def grid(*buy_price, **keys):
    return {"max_import_kw": 100, "buy_price": buy_price} | keys


def battery(**keys):
    return {"max_kwh": 10, "energy_kwh": 0, "max_charge_kw": 10, "max_discharge_kw": 10} | keys


def load(*demand_kw):
    return [{"name": "site", "critical": True, "demand_kw": demand_kw}]


def group(name, *demand_kw, **keys):
    return {"name": name, "demand_kw": demand_kw} | keys


def charger(name="car", settings=(), **vehicle):
    return {"name": name, "vehicle": vehicle} | dict(settings)
