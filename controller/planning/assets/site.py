"""What every asset is connected to: two buses and the accounts."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from controller.planning.milp.algebra import Array, Linear, Numbers, total
from controller.planning.milp.program import Program
from controller.planning.objective import Penalties, Wish
from controller.planning.problem import Problem
from controller.planning.ratings import Bus


@dataclass
class Busbar:
    feeds: list[Linear] = field(default_factory=list)
    """Each asset's mean power into the bus; a load's is negative."""
    spare: list[Linear] = field(default_factory=list)
    """What each could add for part of a step; see `Site.has_surges`."""


class Site:
    """One problem's share of a program."""

    def __init__(self, program: Program, problem: Problem, penalties: Penalties) -> None:
        self.program, self.problem, self.penalties = program, problem, penalties
        self.steps, self.hours = problem.steps, problem.step_hours
        self.ac = Busbar([Linear.of(np.zeros(self.steps))])
        self.dc = Busbar() if problem.inverter else self.ac
        self.grid_suffices = False
        """The grid alone can carry all groups and firm load, in this future and its fellows."""
        self.has_surges = False
        """A car is there for part of a step, so its setpoint is above its mean power."""
        self.costs: dict[str, Linear] = defaultdict(lambda: Linear.of(0))
        self.misses: dict[Wish, Linear] = defaultdict(lambda: Linear.of(0))

    def bus(self, name: Bus) -> Busbar:
        return self.ac if name == "ac" else self.dc

    def series(self, lower: Numbers = 0, upper: Numbers = np.inf) -> Linear:
        """A continuous variable for each step."""
        return self.program.variables(self.steps, lower, upper)

    def pay(self, item: str, amounts: Linear) -> None:
        self.costs[item] += amounts.sum()

    def miss(self, wish: Wish, amounts: Linear) -> None:
        self.misses[wish] += amounts.sum()

    def reach_kw(self, bus: Busbar) -> tuple[Array, Array]:
        """The most that the assets so far can draw from a bus, and feed into it."""
        net = total([np.zeros(self.steps), *bus.feeds])
        return self.program.highest(-net).clip(0), self.program.highest(net).clip(0)


def powers(rows: Linear, values: Array) -> tuple[float, ...]:
    """A solution's series, without the solver's dust."""
    return tuple((rows.at(values).clip(0).round(7) + 0.0).tolist())


def switches(rows: Linear, values: Array) -> tuple[bool, ...]:
    return tuple((rows.at(values) > 0.5).tolist())
