"""Small random islands, and their optimum by trying every position of every switch."""

import itertools
import math

import numpy as np
import pytest


def random_island(seed, groups=3, steps=4):
    """A problem file's data, on the study's plant, with every limit close enough to bind."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def group(number):
        shed, age_min = number > 0 and rng.random() < 0.3, pick(0, 3, 4, 9)
        return {
            "name": f"g{number}",
            "critical": number == 0 and pick(True, False, False),
            "demand_kw": (rng.uniform(2, 30, steps) * (rng.random(steps) > 0.1)).round(1).tolist(),
            "unserved_cost_per_kwh": pick(0, 0, 2, 50),
            "shed": shed,
            "state_age_min": age_min,
            "dic_min": age_min * shed + pick(0, 3, 7),
            "fic": pick(0, 1, 2),
            "dmic_min": pick(0, 3, age_min),
            "min_on_min": pick(0, 0, 5, 9),
            "min_off_min": pick(0, 0, 6),
            "consumers": pick(1, 1, 5),
        }

    return {
        "step_minutes": 3,
        "islanded": True,
        "inverter": {"max_kw": pick(45, 100), "dc_to_ac": 0.95, "ac_to_dc": 0.9},
        "pv": {
            "bus": "dc",
            "efficiency": 0.95,
            "curtailment": "switch",
            "available_kw": rng.uniform(0, pick(0, 40, 90), steps).round(1).tolist(),
        },
        "battery": {
            "bus": "dc",
            "min_kwh": 2,
            "max_kwh": 12,
            "energy_kwh": pick(5, 8, 11.5),
            "max_charge_kw": pick(20, 80),
            "max_discharge_kw": pick(40, 80),
            "charge_efficiency": 0.9,
            "discharge_efficiency": 0.92,
            "charge_cost_per_kwh": pick(0, 3),
            "discharge_cost_per_kwh": pick(0.1, 3),
            "final_value_per_kwh": pick(0, 0, 1),
        },
        "continuity": {
            "rule": pick("prodist-2017", "prodist-2022"),
            "dic_limit_min": pick(1.86, 6, 10),
            "fic_limit": pick(1.28, 2),
            "dmic_limit_min": pick(1.01, 3, 7),
            "dec_limit_min": pick(960, 960, 12),
            "fec_limit": pick(10, 10, 2),
            "kei": 15,
            "tusd": 0.2,
            "divisor_min": 120,
            "weight": pick(1, 10),
            "tie_break_weight": pick(0.01, 0.3),
        },
        "groups": [group(number) for number in range(groups)],
    }


def group_outcome(case, group, shed):
    """Its cost, DIC and FIC, or None if the schedule is not allowed. Uses no product code."""
    rules, step_min = case["continuity"], case["step_minutes"]
    dic, fic, dmic = group["dic_min"], group["fic"], group["dmic_min"]
    was, age_min = group["shed"], group["state_age_min"]
    if group["critical"] and any(shed):
        return None
    for now in shed:
        if now != was:
            if age_min < group["min_off_min" if was else "min_on_min"]:
                return None
            fic, was, age_min = fic + was, now, 0
        age_min += step_min
        if now:
            dic, dmic = dic + step_min, max(dmic, age_min)
    free = rules["rule"] == "prodist-2017"
    owed = [
        (value - limit * free) * worth if value > limit else 0
        for value, limit, worth in (
            (dic, rules["dic_limit_min"], 1),
            (fic, rules["fic_limit"], rules["dic_limit_min"] / rules["fic_limit"]),
            (dmic, rules["dmic_limit_min"], 1),
        )
    ]
    rate = rules["kei"] * rules["tusd"] * np.mean(group["demand_kw"]) / rules["divisor_min"]
    unserved = group["unserved_cost_per_kwh"] * np.dot(shed, group["demand_kw"]) * step_min / 60
    owing = rules["weight"] * max(owed) + rules["tie_break_weight"] * sum(owed)
    return rate * owing + unserved, dic, fic


def brute_force(case):
    """The least cost of a `random_island`; infinite if no plan keeps every limit."""
    battery, inverter, rules = case["battery"], case["inverter"], case["continuity"]
    steps, hours = len(case["pv"]["available_kw"]), case["step_minutes"] / 60
    schedules = list(itertools.product((False, True), repeat=steps))
    consumers = sum(group["consumers"] for group in case["groups"])
    totals = np.zeros((1, 3 + steps))  # cost, DEC, FEC, then the load of each step
    for group in case["groups"]:
        share = group["consumers"] / consumers
        rows = [
            [*np.multiply(outcome, (1, share, share)), *np.where(shed, 0, group["demand_kw"])]
            for shed in schedules
            if (outcome := group_outcome(case, group, shed))
        ]
        totals = (totals[:, None] + np.array(rows)).reshape(-1, 3 + steps)
    cost, dec, fec, load_kw = *totals.T[:3], totals[:, 3:]
    allowed = (dec <= rules["dec_limit_min"] + 1e-9) & (fec <= rules["fec_limit"] + 1e-9)
    best = math.inf
    for connected in schedules:
        pv_kw = np.multiply(case["pv"]["available_kw"], connected) * case["pv"]["efficiency"]
        net_kw = load_kw / inverter["dc_to_ac"] - pv_kw
        drawn = net_kw.clip(0) * hours / battery["discharge_efficiency"]
        stored = (-net_kw).clip(0) * hours * battery["charge_efficiency"]
        energy_kwh = battery["energy_kwh"] + (stored - drawn).cumsum(axis=1)
        within = (
            (load_kw <= inverter["max_kw"] + 1e-9)
            & (-battery["max_charge_kw"] - 1e-9 <= net_kw)
            & (net_kw <= battery["max_discharge_kw"] + 1e-9)
            & (battery["min_kwh"] - 1e-9 <= energy_kwh)
            & (energy_kwh <= battery["max_kwh"] + 1e-9)
        )
        wear = drawn * battery["discharge_cost_per_kwh"] + stored * battery["charge_cost_per_kwh"]
        leftover = (battery["energy_kwh"] - energy_kwh[:, -1]) * battery["final_value_per_kwh"]
        total = cost + wear.sum(axis=1) + leftover
        best = min(best, total[allowed & within.all(axis=1)].min(initial=math.inf))
    return best


@pytest.fixture(scope="session")
def island():
    return random_island


@pytest.fixture(scope="session")
def optimum_of():
    return brute_force


@pytest.fixture(scope="session")
def outcome_of():
    return group_outcome
