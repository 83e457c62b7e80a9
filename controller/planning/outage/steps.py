"""One step on its own: the cheapest choice of groups to shed, at given prices."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol, Self

import numpy as np

from controller.planning.outage.arrays import NEVER, Bools, Floats, Ints
from controller.planning.outage.island import Island

MOST_LISTED = 330_000
"""Steps × patterns: thirteen groups over forty steps."""


@dataclass(frozen=True)
class Response:
    """The best that the steps can do at some prices."""

    cost: float
    drawn_kwh: Floats | None
    mismatch: Floats
    """What the steps would shed, less what the groups offer."""


class Steps(Protocol):
    def respond(self, shed_price: Floats, energy_price: Floats, offered: Bools) -> Response: ...


@dataclass(frozen=True)
class Patterns:
    """Every combination of a few groups' switches and a PV setting, as steps × choices."""

    shed: Floats
    """Patterns × groups. Choice c has pattern c modulo their number."""
    cost: Floats
    drawn_kwh: Floats
    barred: Bools | None = None
    """Steps × PV settings that may not be chosen."""

    @classmethod
    def of(cls, island: Island, block: Ints, other_load_kw: Floats) -> Self:
        shed = all_patterns(len(block))
        load_kw = other_load_kw[:, None] + island.demand_kw[:, block] @ (1 - shed).T
        operation = island.plant.operate(load_kw)
        held, dark = island.held[:, block], island.dark[block]
        moved = (held & dark) @ (1 - shed).T + (held & ~dark) @ shed.T
        cost = np.where(moved[:, None, :] > 0, NEVER, operation.cost)
        flat = (island.steps, -1)
        return cls(shed, cost.reshape(flat), operation.drawn_kwh.reshape(flat))

    @cached_property
    def least_drawn_kwh(self) -> Floats:
        """Steps × patterns: the least that a step draws if only that pattern's groups may go."""
        steps, (patterns, groups) = len(self.cost), self.shed.shape
        drawn_kwh = np.where(self.cost < NEVER, self.drawn_kwh, NEVER)
        least: Floats = drawn_kwh.reshape(steps, -1, patterns).min(axis=1)
        for group in range(groups):
            halves = least.reshape(-1, 2, 2**group)
            np.minimum(halves[:, 0], halves[:, 1], out=halves[:, 1])
        return least

    @cached_property
    def switches(self) -> Floats:
        """For each choice: who is served, who is shed, and two ones for the constant terms."""
        columns = np.column_stack([1 - self.shed, self.shed, np.ones((len(self.shed), 2))])
        return np.tile(columns, (self.cost.shape[1] // len(self.shed), 1))

    def priced(self, shed_price: Floats, energy_price: Floats) -> Floats:
        total = self.drawn_kwh * energy_price[:, None]
        total += self.cost
        by_setting = total.reshape(len(total), -1, len(self.shed))
        by_setting += (shed_price @ self.shed.T)[:, None, :]
        if self.barred is not None:
            by_setting[self.barred] = NEVER
        return total

    def respond(self, shed_price: Floats, energy_price: Floats, offered: Bools) -> Response:
        total = self.priced(shed_price, energy_price)
        best = np.arange(len(total)), total.argmin(axis=1)
        shed = self.shed[best[1] % len(self.shed)]
        return Response(total[best].sum(), self.drawn_kwh[best], shed - offered)


@dataclass(frozen=True)
class Corners:
    """For too many groups to list their patterns: any load in the range is taken as possible.

    The cheapest is then at a corner of the plant's cost. Prices must be the same per kW for all
    groups in a step, and `mismatch` keeps them so.
    """

    demand_kw: Floats
    load_kw: Floats
    shed_kw: Floats
    cost: Floats
    drawn_kwh: Floats
    pv_setting: Ints

    @classmethod
    def of(cls, island: Island) -> Self:
        held, dark, plant = island.held, island.dark, island.plant
        loads_kw = plant.corner_loads(island.load_kw(~held | dark), island.load_kw(held & dark))
        operation = plant.operate(loads_kw)
        load_kw = np.tile(loads_kw, operation.cost.shape[1])
        return cls(
            island.demand_kw,
            load_kw,
            island.load_kw(np.zeros_like(held))[:, None] - load_kw,
            operation.cost.reshape(load_kw.shape),
            operation.drawn_kwh.reshape(load_kw.shape),
            np.arange(load_kw.shape[1]) // loads_kw.shape[1],
        )

    def price_per_kw(self, shed_price: Floats) -> Floats:
        return np.asarray((shed_price * self._spread).sum(axis=1, keepdims=True))

    def priced(self, per_kw: Floats, energy_price: Floats) -> Floats:
        return self.cost + energy_price[:, None] * self.drawn_kwh + per_kw * self.shed_kw

    def respond(self, shed_price: Floats, energy_price: Floats, offered: Bools) -> Response:
        total = self.priced(self.price_per_kw(shed_price), energy_price)
        best = np.arange(len(total)), total.argmin(axis=1)
        short_kw = self.shed_kw[best] - (self.demand_kw * offered).sum(axis=1)
        return Response(total[best].sum(), self.drawn_kwh[best], short_kw[:, None] * self._spread)

    @cached_property
    def _spread(self) -> Floats:
        """The least shares of the groups that add up to one kW."""
        squares = (self.demand_kw**2).sum(axis=1, keepdims=True)
        return np.asarray(self.demand_kw / np.maximum(squares, 1e-30))


def can_list(steps: int, groups: int) -> bool:
    """Whether every pattern of so many groups fits a table that is quick to search."""
    return steps << groups <= MOST_LISTED and groups <= 13


@cache
def all_patterns(groups: int) -> Floats:
    return (np.arange(2**groups)[:, None] >> np.arange(groups) & 1).astype(float)
