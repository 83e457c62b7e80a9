"""The powers that follow from a schedule, as arrays. An asset that is absent has zeros."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from controller.planning.milp.algebra import Array, Linear
from controller.planning.plan import Schedule
from controller.planning.problem import Problem
from controller.planning.visits import visits

_Power = TypeVar("_Power", Array, Linear)


def own_supply_kw(problem: Problem, pv_used_kw: _Power, generated_kw: _Power) -> _Power:
    """What the battery could be charged with if the grid gave nothing."""
    inverter, pv = problem.converter, problem.pv
    on_ac = problem.battery is None or problem.battery.bus == "ac"
    reaching = {"ac": 1, "dc": inverter.dc_to_ac} if on_ac else {"ac": inverter.ac_to_dc, "dc": 1}
    pv_share = pv.efficiency * reaching[pv.bus] if pv else 0
    return pv_used_kw * pv_share + generated_kw * reaching["ac"]


class Flows:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem, self.schedule, self.visits = problem, schedule, visits(problem)
        self.zeros = zeros = np.zeros(problem.steps)
        grid, battery, pv = schedule.grid, schedule.battery, schedule.pv
        self.bought = np.array(grid.import_kw) if grid else zeros
        self.sold = np.array(grid.export_kw) if grid else zeros
        self.charge = np.array(battery.charge_kw) if battery else zeros
        self.discharge = np.array(battery.discharge_kw) if battery else zeros
        self.pv_used = np.array(pv.used_kw) if pv else zeros
        self.generated = self.total(unit.kw for unit in schedule.generators.values())
        self.car_kw = {v.name: v.present * schedule.chargers[v.name].kw for v in self.visits}
        """The mean over each step."""
        self.load = (
            self.total(group.demand_kw for group in problem.groups)
            - self.total(group.unserved_kw for group in schedule.groups.values())
            + self.total(customer.served_kw for customer in schedule.customers.values())
            + self.total(self.car_kw.values())
        )
        self.pv_fed = self.pv_used * (problem.pv.efficiency if problem.pv else 0)
        self.dc = self.on_bus("dc", self.pv_fed, self.discharge - self.charge)
        inverter = problem.converter
        self.inverted = self.dc * np.where(self.dc > 0, inverter.dc_to_ac, 1 / inverter.ac_to_dc)
        """Into the AC bus; negative while rectifying."""

    def total(self, series: Iterable[Sequence[float] | Array]) -> Array:
        return sum(map(np.asarray, series), self.zeros)

    def on_bus(self, bus: str, of_pv: Array, of_battery: Array) -> Array:
        """The sum of those of the two that sit on a bus."""
        assets = ((self.problem.pv, of_pv), (self.problem.battery, of_battery))
        return self.total(kw for asset, kw in assets if asset and asset.bus == bus)

    @property
    def imbalance(self) -> Array:
        local = self.on_bus("ac", self.pv_fed, self.discharge - self.charge) + self.inverted
        return local + self.generated + self.bought - self.sold - self.load

    def source_shares(self) -> tuple[Array, Array, Array]:
        """The shares of PV, battery and grid in the load; generators have the rest.

        PV goes to the load before it goes to the battery or the grid.
        """
        loss = self.problem.converter.dc_to_ac
        left = self.load.clip(0)
        served = []
        for pv, battery in ((self.pv_fed, self.zeros), (self.zeros, self.discharge)):
            at_ac = self.on_bus("ac", pv, battery) + self.on_bus("dc", pv, battery) * loss
            served.append(np.minimum(at_ac, left))
            left = left - served[-1]
        served.append((left - self.generated).clip(0))
        pv_share, battery_share, grid_share = np.array(served) / self.load.clip(1e-9)
        return pv_share, battery_share, grid_share
