"""The model as Roesler (2021) prints it, in SCIP. Numbers in comments are its equations.

Three things differ, so that its optimum is comparable. Equation 66 is corrected to bound the
energy at the end of each step. The slacks of Equations 56 and 58 are left out. The power limits
of the battery and the inverter are those that the case states.
"""

import math
import time
from typing import Any

from pyscipopt import Model, quicksum

from benchmarks.outage.cases import Case, Result

EPSILON = 1e-3


def solve_printed(case: Case, gap: float, time_limit_s: float) -> Result:
    """The clock starts once the model is built. The model has no minimum on or off times."""
    printed = _Printed(case)
    model = printed.model
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": time_limit_s})
    started = time.process_time()
    model.optimize()
    cost = model.getObjVal() if model.getNSols() else math.inf
    return Result(cost, model.getDualbound(), time.process_time() - started)


class _Printed:
    def __init__(self, case: Case) -> None:
        self.model: Any = Model()
        self.case, self.rules, self.step_min = case, case["continuity"], case["step_minutes"]
        groups, rules = case["groups"], self.rules
        self.shed = [
            [self.model.addVar(vtype="B", ub=1 - g["critical"]) for _ in g["demand_kw"]]
            for g in groups
        ]
        objective, dics, fics = self.battery_cost(), [], []
        for group, shed in zip(groups, self.shed, strict=True):
            dics.append(self.equal_to(group["dic_min"] + self.step_min * quicksum(shed)))  # 14
            fics.append(self.fic(group, shed))
            objective += self.compensation(group, dics[-1], fics[-1], self.dmic(group, shed))
        self.require(
            quicksum(dics) <= rules["dec_limit_min"] * len(groups),  # 54
            quicksum(fics) <= rules["fec_limit"] * len(groups),  # 55
        )
        self.model.setObjective(objective)  # 13

    def require(self, *constraints: Any) -> None:
        self.model.addConss(list(constraints))

    def binary(self) -> Any:
        return self.model.addVar(vtype="B")

    def equal_to(self, value: Any) -> Any:
        variable = self.model.addVar()
        self.require(variable == value)
        return variable

    def both(self, one: Any, other: Any) -> Any:
        flag = self.binary()
        self.require(flag <= one, flag <= other, flag >= one + other - 1)
        return flag

    def not_negative(self, value: Any, big: float) -> Any:
        """A binary that is 1 exactly when the value is zero or more."""
        flag = self.binary()
        self.require(value <= (big + EPSILON) * flag - EPSILON, value >= -big * (1 - flag))
        return flag

    def zero_if(self, flag: Any, value: Any, big: float) -> None:
        self.require(value <= big * (1 - flag), value >= -big * (1 - flag))

    def longest_min(self, group: Case) -> float:
        past_min = max(group["dmic_min"], group["state_age_min"] * group["shed"])
        return past_min + self.step_min * (len(group["demand_kw"]) + 1)

    def fic(self, group: Case, shed: list[Any]) -> Any:
        pairs = zip([int(group["shed"]), *shed], shed, strict=False)
        restored = [self.both(before, 1 - now) for before, now in pairs]  # 17
        return self.equal_to(group["fic"] + quicksum(restored))  # 15

    def dmic(self, group: Case, shed: list[Any]) -> Any:
        big = self.longest_min(group)
        run, longest = group["state_age_min"] * group["shed"], group["dmic_min"]
        for now in shed:
            continued, run = self.equal_to(run + self.step_min), self.model.addVar()  # 18
            self.zero_if(now, run - continued, big)  # 20
            self.zero_if(1 - now, run, big)  # 22
            stands = self.not_negative(longest - run, big)  # 24
            before, longest = longest, self.equal_to(longest + (1 - stands) * self.step_min)  # 25
            self.require(continued >= run, longest >= run, longest >= before)  # 77 to 79
        return longest  # 26

    def compensation(self, group: Case, dic: Any, fic: Any, dmic: Any) -> Any:
        rules, demand_kw = self.rules, group["demand_kw"]
        rate = rules["kei"] * rules["tusd"] * sum(demand_kw) / len(demand_kw) / rules["divisor_min"]
        fic_worth_min = rules["dic_limit_min"] / rules["fic_limit"]
        big_min = self.longest_min(group) + group["dic_min"] + rules["dic_limit_min"]
        big_min += fic_worth_min * (group["fic"] + len(demand_kw))
        big, owed = rate * big_min, []
        for value, past, limit, worth_min in (
            (dic, group["dic_min"], rules["dic_limit_min"], 1),
            (fic, group["fic"], rules["fic_limit"], fic_worth_min),
            (dmic, group["dmic_min"], rules["dmic_limit_min"], 1),
        ):
            passed, amount = self.not_negative(value - limit, big_min), self.model.addVar()  # 27-32
            self.zero_if(passed, amount - rate * worth_min * (value - limit), big)  # 33 to 44
            self.zero_if(1 - passed, amount, big)  # 45 to 50
            self.require(passed >= int(past > limit))  # 74 to 76
            owed.append(amount)
        return rules["weight"] * self.largest(owed, big) + rules["tie_break_weight"] * quicksum(
            owed
        )

    def largest(self, owed: list[Any], big: float) -> Any:
        dic, fic, dmic = owed
        dic_over_fic = self.not_negative(dic - fic, big)  # 83
        dic_over_dmic = self.not_negative(dic - dmic, big)  # 84
        fic_over_dmic = self.not_negative(fic - dmic, big)  # 87
        leads = (
            self.both(dic_over_fic, dic_over_dmic),  # 93
            self.both(1 - dic_over_fic, fic_over_dmic),  # 85, 94
            self.both(1 - dic_over_dmic, 1 - fic_over_dmic),  # 88, 89, 95
        )
        paid = self.model.addVar()
        for lead, amount in zip(leads, owed, strict=True):
            self.require(paid >= amount)  # 51 to 53
            self.zero_if(lead, paid - amount, big)  # 99 to 101
        return paid

    def battery_cost(self) -> Any:
        """Equation 80 fixes the inverter's direction in an outage, which settles 60 to 65."""
        battery, inverter, pv = self.case["battery"], self.case["inverter"], self.case["pv"]
        hours, energy, cost = self.step_min / 60, battery["energy_kwh"], 0
        for t, available_kw in enumerate(pv["available_kw"]):
            pairs = zip(self.case["groups"], self.shed, strict=True)
            load = self.equal_to(quicksum(g["demand_kw"][t] * (1 - s[t]) for g, s in pairs))  # 57
            pv_kw = available_kw * pv["efficiency"] * (1 - self.binary())
            charge, discharge = self.model.addVar(), self.model.addVar()
            charging, discharging = self.binary(), self.binary()
            stored = charge * battery["charge_efficiency"] * hours  # 73
            drawn = discharge / battery["discharge_efficiency"] * hours  # 72
            energy = self.equal_to(energy + stored - drawn)  # 66, corrected
            self.require(
                pv_kw + discharge == load / inverter["dc_to_ac"] + charge,  # 56, 58, 59
                load <= inverter["max_kw"],  # 61
                discharge <= battery["max_discharge_kw"] * discharging,  # 69
                charge <= battery["max_charge_kw"] * charging,  # 70
                charging + discharging <= 1,  # 71
                energy >= battery["min_kwh"],
                energy <= battery["max_kwh"],
            )
            cost += battery["charge_cost_per_kwh"] * stored  # 67
            cost += battery["discharge_cost_per_kwh"] * drawn  # 68
        return cost
