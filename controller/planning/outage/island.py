"""An outage problem as arrays: the groups that can be switched, and the plant behind them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from controller.continuity.compensation import compensation, minutes_owed, rate_per_min
from controller.continuity.indicators import Indicators, indicators_after
from controller.continuity.rules import Rules
from controller.planning.outage.arrays import Bools, Floats, Ints
from controller.planning.outage.plant import Plant
from controller.planning.problem import Group, Problem


@dataclass(frozen=True)
class Island:
    plant: Plant
    rules: Rules
    step_min: float
    names: tuple[str, ...]
    demand_kw: Floats
    fixed_load_kw: Floats
    fixed_cost: float
    """With `fixed_load_kw`, all that the critical and locked groups contribute."""
    unserved_cost: Floats
    rate: Floats
    """Compensation for a minute."""
    indicators: Floats
    """A row each for DIC, FIC and DMIC."""
    dark: Bools
    run_min: Floats
    held_steps: Ints
    min_on_steps: Ints
    min_off_steps: Ints
    share: Floats
    """Of all the site's consumers."""
    room: Floats
    """How much DEC, and FEC, may still rise."""
    excess_cost: Floats
    """For each unit that DEC, and FEC, rises past that."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        rules, steps, step_min = problem.continuity or Rules(), problem.steps, problem.step_minutes
        free = [g for g in problem.groups if is_switchable(g)]
        fixed = [g for g in problem.groups if not is_switchable(g)]
        consumers = sum(g.consumers for g in problem.groups)
        demand_kw = np.array([g.demand_kw for g in free], dtype=float).T.copy()
        fixed_load_kw, fixed_cost = np.zeros(steps), 0.0
        used = sum(np.array([g.dic_min, g.fic]) * g.consumers for g in free)
        for group in fixed:
            shed = group.locked and group.shed
            age_min = group.state_age_min if group.shed else None
            start = Indicators(group.dic_min, group.fic, group.dmic_min)
            end = indicators_after(start, [shed] * steps, step_min, age_min)
            used += np.array([end.dic_min, end.fic]) * group.consumers
            fixed_cost += compensation(rules, _mean_kw(group), end).weighted(rules)
            if shed:
                fixed_cost += group.unserved_cost_per_kwh * sum(group.demand_kw) * step_min / 60
            else:
                fixed_load_kw += group.demand_kw
        limits = [rules.dec_limit_min, rules.fec_limit]

        def whole_steps(minutes: list[float], least: int) -> Ints:
            return np.clip([math.ceil(m / step_min - 1e-9) for m in minutes], least, steps)

        return cls(
            plant=Plant.of(problem),
            rules=rules,
            step_min=step_min,
            names=tuple(g.name for g in free),
            demand_kw=demand_kw,
            fixed_load_kw=fixed_load_kw,
            fixed_cost=fixed_cost,
            unserved_cost=demand_kw * [g.unserved_cost_per_kwh * step_min / 60 for g in free],
            rate=np.array([rate_per_min(rules, _mean_kw(g)) for g in free]),
            indicators=np.array([(g.dic_min, g.fic, g.dmic_min) for g in free], dtype=float).T,
            dark=np.array([g.shed for g in free]),
            run_min=np.array([g.state_age_min * g.shed for g in free], dtype=float),
            held_steps=whole_steps(
                [(g.min_off_min if g.shed else g.min_on_min) - g.state_age_min for g in free], 0
            ),
            min_on_steps=whole_steps([g.min_on_min for g in free], 1),
            min_off_steps=whole_steps([g.min_off_min for g in free], 1),
            share=np.array([g.consumers / consumers for g in free]),
            room=np.array([limit or 0 for limit in limits]) - used / consumers,
            excess_cost=np.array([0 if limit is None else 1e6 for limit in limits], dtype=float),
        )

    @property
    def steps(self) -> int:
        return len(self.demand_kw)

    @property
    def groups(self) -> int:
        return len(self.names)

    @cached_property
    def held(self) -> Bools:
        """Where a minimum time that is already running keeps a group as it is now."""
        return np.arange(self.steps)[:, None] < self.held_steps

    @cached_property
    def unit_kwh(self) -> float:
        """A typical group's demand in one step."""
        return max(float(self.demand_kw.mean()) * self.plant.hours, 1e-6)

    def load_kw(self, shed: Bools | Floats) -> Floats:
        return np.asarray(self.fixed_load_kw + (self.demand_kw * (1 - shed)).sum(axis=1))

    def restored(self, shed: Bools) -> Bools:
        return np.vstack([self.dark, shed[:-1]]) & ~shed

    def collective_rise(self, shed: Bools) -> Floats:
        """What each group's schedule adds to DEC (first row) and to FEC."""
        counts = np.array([shed.sum(axis=0) * self.step_min, self.restored(shed).sum(axis=0)])
        return np.asarray(counts * self.share)

    def compensation(self, dic_min: Floats, fic: Floats, dmic_min: Floats) -> Floats:
        """As weighted in the objective. Groups are the last axis."""
        dic, fic, dmic = minutes_owed(self.rules, dic_min, fic, dmic_min)
        paid = np.maximum(np.maximum(dic, fic), dmic)
        total = self.rules.weight * paid + self.rules.tie_break_weight * (dic + fic + dmic)
        return np.asarray(self.rate * total)

    def own_costs(self, shed: Bools) -> Floats:
        """Each group's compensation and unserved energy."""
        step = np.arange(1, self.steps + 1)[:, None]
        last_served = np.maximum.accumulate(step * ~shed)
        run_min = ((step - last_served) * self.step_min + self.run_min * (last_served == 0)) * shed
        dic_min, fic, dmic_min = self.indicators
        owed = self.compensation(
            dic_min + shed.sum(axis=0) * self.step_min,
            fic + self.restored(shed).sum(axis=0),
            np.maximum(dmic_min, run_min.max(axis=0)),
        )
        return np.asarray(owed + (self.unserved_cost * shed).sum(axis=0))

    def groups_cost(self, shed: Bools) -> float:
        """All of a plan's cost but the plant's."""
        excess = self.collective_rise(shed).sum(axis=1) - self.room
        penalty = (excess * (excess > 1e-9)) @ self.excess_cost
        return float(self.fixed_cost + self.own_costs(shed).sum() + penalty)


def is_switchable(group: Group) -> bool:
    return not (group.critical or group.locked)


def _mean_kw(group: Group) -> float:
    if group.mean_demand_kw is None:
        return sum(group.demand_kw) / len(group.demand_kw)
    return group.mean_demand_kw
