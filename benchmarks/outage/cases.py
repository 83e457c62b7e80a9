"""Seeded outage problems, as the data of a problem file.

The plant and the rules are those of Table 3 in Roesler (2021). Its demand curves are not
published, so these are synthetic: a slow swing and 4 % noise about the same mean load.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

Case = dict[str, Any]

STEPS = 40
MEAN_LOAD_KW = 265.8
POLICIES = {1: (3, 1), 2: (0, 1), 3: (0, 10)}
"""The price of charging, and the weight of compensation."""


class Result(NamedTuple):
    """What a solver made of a case. The cost is infinite if it found no plan."""

    cost: float
    bound: float
    cpu_s: float

    @property
    def gap(self) -> float:
        return max(1 - self.bound / self.cost, 0) if self.cost else 0


def study_case(
    seed: int,
    groups: int = 11,
    policy: int = 1,
    energy_kwh: float = 440,
    pv_kw: float = 190,
    dwell_min: float = 0,
    monthly: bool = False,
    steps: int = STEPS,
) -> Case:
    """One group in eleven is critical, and the plant grows with their number."""
    rng, scale = np.random.default_rng(seed), max(groups / 11, 1)
    charge_cost, weight = POLICIES[policy]
    case: Case = {
        "step_minutes": 3,
        "islanded": True,
        "inverter": {"max_kw": 441 * scale, "dc_to_ac": 0.98, "ac_to_dc": 0.98},
        "pv": {
            "bus": "dc",
            "efficiency": 0.95,
            "curtailment": "switch",
            "available_kw": _sunshine(rng, pv_kw * scale, steps),
        },
        "battery": {
            "bus": "dc",
            "min_kwh": 110 * scale,
            "max_kwh": 550 * scale,
            "energy_kwh": energy_kwh * scale,
            "max_charge_kw": 250 * scale,
            "max_discharge_kw": 230 * scale,
            "charge_efficiency": 0.92,
            "discharge_efficiency": 0.92,
            "charge_cost_per_kwh": charge_cost,
            "discharge_cost_per_kwh": 3,
        },
        "continuity": {
            "rule": "prodist-2017",
            "dic_limit_min": 1.86,
            "fic_limit": 1.28,
            "dmic_limit_min": 1.01,
            "dec_limit_min": 960,
            "fec_limit": 10,
            "kei": 15,
            "tusd": 0.2,
            "divisor_min": 120,
            "weight": weight,
            "tie_break_weight": 0.01,
        },
        "groups": [
            {
                "name": f"g{number + 1}",
                "critical": number < groups // 11,
                "unserved_cost_per_kwh": 0,
                "demand_kw": demand_kw,
                "shed": False,
                "state_age_min": 600,
                "dic_min": 0,
                "fic": 0,
                "dmic_min": 0,
                "min_on_min": dwell_min,
                "min_off_min": dwell_min,
            }
            for number, demand_kw in enumerate(_demands(rng, groups, MEAN_LOAD_KW * scale, steps))
        ],
    }
    if monthly:
        _late_in_the_month(rng, case)
    return case


def live_case(seed: int, groups: int = 6, cars: int = 0, generator: bool = False) -> Case:
    """What the service would ask: a price on unserved energy, minimum times and a reserve."""
    rng = np.random.default_rng([seed, 1])
    case = study_case(seed, groups, pv_kw=rng.choice([0, 120, 190, 330]), dwell_min=15)
    bus, battery = str(rng.choice(["ac", "dc"])), case["battery"]
    case["pv"] |= {"bus": bus, "curtailment": "continuous"}
    battery |= {
        "bus": str(rng.choice([bus, "dc"])),
        "energy_kwh": battery["max_kwh"] * rng.uniform(0.4, 1),
        "final_min_kwh": battery["max_kwh"] * 0.3,
        "charge_cost_per_kwh": 0.02,
        "discharge_cost_per_kwh": 0.04,
    }
    _late_in_the_month(rng, case)
    case["continuity"] |= {"weight": 1, "fec_limit": None}
    for group in case["groups"]:
        group["unserved_cost_per_kwh"] = float(rng.choice([50, 50, 80]))
        group["mean_demand_kw"] = group["demand_kw"][0] * rng.uniform(0.6, 1.2)
    case["groups"][0] |= {"critical": True, "shed": False}
    case["groups"][-1]["locked"] = bool(rng.random() < 0.2)
    case["chargers"] = [
        {"name": f"bay{n + 1}", "vehicle": {"needed_kwh": 20, "departs_in_min": 100 + 60 * n}}
        for n in range(cars)
    ]
    if generator:
        limits = {"max_kw": 60, "min_kw": 20, "min_run_min": 30}
        case["generators"] = [{"name": "diesel", "cost_per_kwh": 2, "start_cost": 5, **limits}]
    return case


_LOW: Case = {"policy": 3, "energy_kwh": 200}

KINDS: dict[str, Callable[[int], Case]] = {
    **{f"3-groups-policy-{n}": partial(study_case, groups=3, policy=n) for n in POLICIES},
    **{f"11-groups-policy-{n}": partial(study_case, policy=n) for n in POLICIES},
    "11-groups-low-battery": partial(study_case, **_LOW),
    "11-groups-night": partial(study_case, policy=3, pv_kw=0),
    "11-groups-full-battery": partial(study_case, policy=2, energy_kwh=540, pv_kw=340),
    "11-groups-monthly-limits": partial(study_case, monthly=True, **_LOW),
    "11-groups-dwell": partial(study_case, dwell_min=15),
    "11-groups-dwell-low-battery": partial(study_case, dwell_min=15, **_LOW),
    "44-groups-policy-1": partial(study_case, groups=44),
    "110-groups-policy-1": partial(study_case, groups=110),
    "110-groups-low-battery": partial(study_case, groups=110, **_LOW),
}


def _swing(rng: np.random.Generator, steps: int, every: int) -> np.ndarray:
    knots = np.arange(0, steps + every, every)
    return np.interp(np.arange(steps), knots, rng.normal(size=len(knots)))


def _sunshine(rng: np.random.Generator, peak_kw: float, steps: int) -> list[float]:
    afternoon = np.cos(np.minimum(np.arange(steps) / 55, np.pi / 2))
    clouds = np.clip(1 - rng.uniform(0, 0.3) * (0.5 + _swing(rng, steps, 5)), 0.3, 1)
    return (peak_kw * afternoon * clouds).round(2).tolist()


def _demands(rng: np.random.Generator, groups: int, total_kw: float, steps: int) -> list[Any]:
    curves = np.array([np.exp(0.2 * _swing(rng, steps, 5)) for _ in range(groups)])
    curves *= rng.uniform(0.4, 1.6, (groups, 1)) * rng.normal(1, 0.04, curves.shape)
    return (curves * total_kw / curves.sum(axis=0).mean()).round(2).tolist()


def _late_in_the_month(rng: np.random.Generator, case: Case) -> None:
    """Real monthly limits, which most groups are about to reach."""
    limits = {"dic_limit_min": 669.6, "fic_limit": 7.67, "dmic_limit_min": 364.8, "fec_limit": 20}
    case["continuity"] |= {**limits, "tusd": 60, "divisor_min": 43_800}
    for group in case["groups"]:
        if not group["critical"]:
            group |= {
                "shed": bool(rng.random() < 0.3),
                "state_age_min": 3 * int(rng.integers(1, 20)),
                "dic_min": 3 * int(rng.integers(200, 228)),
                "fic": int(rng.integers(3, 9)),
                "dmic_min": 3 * int(rng.integers(55, 110)),
            }
