import json

import pytest

from controller.planning.formats import read_problem
from controller.planning.problem import Problem
from controller.planning.solve import solve
from userinput import InputError


@pytest.mark.parametrize(("weight", "objective"), [(0, 43.203684), (1, 64.853684)])
def test_the_station(shared, tmp_path, weight, objective):
    text = (shared / "cases/published/caso_base.yaml").read_text()
    (tmp_path / "s.yaml").write_text(text.replace("ociosidade_ev: 0.0", f"ociosidade_ev: {weight}"))
    plan = solve(read_problem(tmp_path / "s.yaml"))
    assert plan.objective == pytest.approx(objective, abs=1e-6)
    assert bool(plan.warnings) == (weight == 0)


def test_the_notebook(shared):
    """Its wear price is for energy at the terminals, ours for energy on the cell side."""
    case = json.loads((shared / "cases/published/notebook_caso_base.json").read_text())
    efficiency = case["bess_eficiencia"]
    wear = case["custo_degradacao_per_kwh_charged_plus_discharged"]
    problem = {
        "step_minutes": 60,
        "grid": {
            "max_import_kw": 1000,
            "max_export_kw": 1000,
            "buy_price": case["tarifa_compra"],
            "sell_price": case["tarifa_venda"],
        },
        "pv": {"curtailment": "none", "available_kw": case["geracao_pv"]},
        "battery": {
            "min_kwh": case["bess_soc_min"],
            "max_kwh": case["bess_soc_max"],
            "energy_kwh": case["bess_soc_inicial"],
            "final_min_kwh": case["bess_soc_inicial"],
            "max_charge_kw": case["bess_pot_carga_max"],
            "max_discharge_kw": case["bess_pot_descarga_max"],
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
            "charge_cost_per_kwh": wear / efficiency,
            "discharge_cost_per_kwh": wear * efficiency,
        },
        "groups": [
            {"name": key, "critical": True, "demand_kw": case[key]}
            for key in ("demanda_comercio", "demanda_ev")
        ],
    }
    plan = solve(Problem.model_validate(problem))
    assert plan.objective == pytest.approx(case["published_objective"], abs=1e-6)


def test_the_power_plants(shared):
    plan = solve(read_problem(shared / "cases/published/Datos1.dzn"))
    assert (plan.status, plan.profit, plan.warnings) == ("optimal", pytest.approx(256850), ())


def test_the_plants_with_too_few_payments_are_refused(shared):
    with pytest.raises(InputError, match="pago: has 3 values for 6 clients"):
        read_problem(shared / "cases/published/Datos4.dzn")
