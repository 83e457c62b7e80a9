"""The compact model in HiGHS: the peer to beat.

It covers the study's plant (PV and battery on the DC bus, PV switched whole) under the 2017 rule.
Costs only rise with the indicators, so they need inequalities and no binaries.
"""

import math
import time
from typing import Any

import highspy

from benchmarks.outage.cases import Case, Result

_Model = Any
_Row = list[Any]


def solve_compact(case: Case, gap: float, time_limit_s: float) -> Result:
    """The clock starts once the model is built, which favours the peer."""
    model = highspy.Highs()
    model.silent()
    for option, value in {"threads": 1, "mip_rel_gap": gap, "time_limit": time_limit_s}.items():
        model.setOptionValue(option, value if option == "threads" else float(value))
    rules, groups = case["continuity"], case["groups"]
    shed = [_switches(model, case, group) for group in groups]
    costs, dic, fic = zip(
        *(_continuity(model, case, *pair) for pair in zip(groups, shed, strict=True)), strict=True
    )
    model.addConstr(model.qsum(dic) <= rules["dec_limit_min"] * len(groups))
    model.addConstr(model.qsum(fic) <= rules["fec_limit"] * len(groups))
    model.setObjective(model.qsum(costs) + _wear(model, case, shed))
    started = time.process_time()
    model.run()
    info = model.getInfo()
    return Result(info.objective_function_value, info.mip_dual_bound, time.process_time() - started)


def _switches(model: _Model, case: Case, group: Case) -> _Row:
    step_min, was_shed = case["step_minutes"], int(group["shed"])
    shed = [model.addIntegral(0, 1 - group["critical"]) for _ in group["demand_kw"]]
    on_min, off_min = group.get("min_on_min", 0), group.get("min_off_min", 0)
    held_min = (off_min if was_shed else on_min) - group["state_age_min"]
    for t, (before, now) in enumerate(zip([was_shed, *shed], shed, strict=False)):
        if t * step_min < held_min:
            model.addConstr(now == was_shed)
        for later in shed[t + 1 : t + math.ceil(off_min / step_min)]:
            model.addConstr(later >= now - before)
        for later in shed[t + 1 : t + math.ceil(on_min / step_min)]:
            model.addConstr(1 - later >= before - now)
    return shed


def _continuity(model: _Model, case: Case, group: Case, shed: _Row) -> tuple[Any, Any, Any]:
    """The group's cost, DIC and FIC."""
    rules, step_min = case["continuity"], case["step_minutes"]
    age_min = group["state_age_min"] * group["shed"]
    dic, fic = group["dic_min"] + step_min * model.qsum(shed), group["fic"]
    dmic, run, before = model.addVariable(group["dmic_min"]), age_min, int(group["shed"])
    for t, now in enumerate(shed):
        restored, longer = model.addVariable(), model.addVariable()
        model.addConstr(restored >= before - now)
        model.addConstr(longer >= run + step_min * now - (age_min + t * step_min) * (1 - now))
        model.addConstr(longer >= step_min * now)
        model.addConstr(dmic >= longer)
        fic, run, before = fic + restored, longer, now
    paid, owed = model.addVariable(), [model.addVariable() for _ in range(3)]
    excesses = (
        dic - rules["dic_limit_min"],
        (fic * (1 / rules["fic_limit"]) - 1) * rules["dic_limit_min"],
        dmic - rules["dmic_limit_min"],
    )
    for minutes, excess in zip(owed, excesses, strict=True):
        model.addConstr(minutes >= excess)
        model.addConstr(paid >= minutes)
    mean_kw = sum(group["demand_kw"]) / len(shed)
    rate = rules["kei"] * rules["tusd"] * mean_kw / rules["divisor_min"]
    return rate * (rules["weight"] * paid + rules["tie_break_weight"] * model.qsum(owed)), dic, fic


def _wear(model: _Model, case: Case, shed: list[_Row]) -> Any:
    battery, inverter, pv = case["battery"], case["inverter"], case["pv"]
    hours, energy, wear = case["step_minutes"] / 60, battery["energy_kwh"], 0
    most_kwh = energy
    for t, available_kw in enumerate(pv["available_kw"]):
        load = model.qsum(
            group["demand_kw"][t] * (1 - row[t])
            for group, row in zip(case["groups"], shed, strict=True)
        )
        charge = model.addVariable(0, battery["max_charge_kw"])
        discharge = model.addVariable(0, battery["max_discharge_kw"])
        supply = available_kw * pv["efficiency"] * model.addBinary()
        model.addConstr(load <= inverter["max_kw"])
        model.addConstr(load * (1 / inverter["dc_to_ac"]) == supply + discharge - charge)
        most_kwh += available_kw * hours
        if most_kwh > battery["max_kwh"]:  # only a full battery gains by doing both at once
            charging = model.addBinary()
            model.addConstr(charge <= battery["max_charge_kw"] * charging)
            model.addConstr(discharge <= battery["max_discharge_kw"] * (1 - charging))
        stored = charge * (battery["charge_efficiency"] * hours)
        drawn = discharge * (hours / battery["discharge_efficiency"])
        after = model.addVariable(battery["min_kwh"], battery["max_kwh"])
        model.addConstr(after == energy + stored - drawn)
        wear += stored * battery["charge_cost_per_kwh"] + drawn * battery["discharge_cost_per_kwh"]
        energy = after
    return wear
