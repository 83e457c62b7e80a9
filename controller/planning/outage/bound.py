"""The Lagrangian bound, and its ascent.

Steps and groups each choose on their own who is shed, at prices that one pays and the other is
paid. Any real plan is open to both and its payments cancel, so their least costs add up to a
lower bound. Prices then rise where the steps shed more than the groups offer, and fall elsewhere.
"""

import numpy as np

from controller.planning.outage.arrays import Floats
from controller.planning.outage.diagram import Diagram
from controller.planning.outage.island import Island
from controller.planning.outage.prices import Prices
from controller.planning.outage.steps import Steps

FIRST_STRIDE = 1.3
REACH = 0.1
"""A round aims no further than this share of the bound, however poor the best plan is."""


class Ascent:
    """A subgradient method with Polyak's step.

    It starts nimble, which settles easy problems in twenty rounds, and gains momentum and
    patience as it goes on, which hard ones need.
    """

    def __init__(self, island: Island, diagram: Diagram, steps: Steps, prices: Prices) -> None:
        self._island, self._diagram, self._steps = island, diagram, steps
        self._stride, self._rounds, self._idle_rounds = FIRST_STRIDE, 0, 0
        self._prices = self.best_prices = prices
        self.bound, self._direction = self._evaluate(prices)

    def climb(self, best_cost: float) -> None:
        """One round, aimed at the cost of the best plan known."""
        self._rounds += 1
        momentum, patience = min(0.4 + self._rounds / 300, 0.85), 6 + self._rounds // 10
        reach = REACH * abs(self.bound) + float(np.abs(self.best_prices.shed).max())
        self._prices = self._moved(self._stride * min(best_cost - self.bound, reach or np.inf))
        value, slope = self._evaluate(self._prices)
        self._direction = Prices(
            *(
                momentum * old + (1 - momentum) * new
                for old, new in zip(self._direction, slope, strict=True)
            )
        )
        if value > self.bound:
            self.bound, self.best_prices, self._idle_rounds = value, self._prices, 0
            self._stride = min(self._stride * 1.05, FIRST_STRIDE)
        else:
            self._idle_rounds += 1
            if self._idle_rounds >= patience:
                self._stride, self._idle_rounds = self._stride * 0.6, 0

    def _evaluate(self, prices: Prices) -> tuple[float, Prices]:
        """The bound at these prices, and its slope along each."""
        island, plant = self._island, self._island.plant
        groups_cost, offered = self._diagram.shortest(*prices.to_groups(island))
        response = self._steps.respond(prices.shed, prices.energy(island), offered)
        start_kwh = plant.battery.energy_kwh
        below_kwh = above_kwh = np.zeros(island.steps)
        if response.drawn_kwh is not None:
            energy_kwh = start_kwh - np.cumsum(response.drawn_kwh)
            below_kwh, above_kwh = plant.floor_kwh - energy_kwh, energy_kwh - plant.ceiling_kwh
        constant = (
            island.fixed_cost
            + prices.floor @ (plant.floor_kwh - start_kwh)
            + prices.ceiling.sum() * (start_kwh - plant.ceiling_kwh)
            - plant.battery.final_value_per_kwh * start_kwh
            - prices.collective @ island.room
        )
        slope = Prices(
            shed=response.mismatch,
            floor=below_kwh,
            ceiling=above_kwh,
            collective=island.collective_rise(offered).sum(axis=1) - island.room,
        )
        return float(groups_cost + response.cost + constant), slope

    def _moved(self, gain: float) -> Prices:
        """The prices at which the bound would rise by `gain`, were it linear."""
        island, prices, direction = self._island, self._prices, self._direction
        # Each kind of price is measured against one group's being shed for one step.
        floor = _usable(direction.floor, prices.floor)
        ceiling = _usable(direction.ceiling, prices.ceiling)
        active = max(int(np.count_nonzero([floor, ceiling])), 1)
        energy_scale = 1 / (island.unit_kwh**2 * island.steps * active)
        collective = _usable(direction.collective, prices.collective, island.excess_cost)
        collective_scale = (island.groups / np.array([island.step_min, 1])) ** 2 / island.steps
        rise = (
            (direction.shed**2).sum()
            + energy_scale * (floor @ floor + ceiling @ ceiling)
            + collective_scale @ collective**2
        )
        length = gain / rise if rise > 1e-9 else 0
        return Prices(
            shed=prices.shed + length * direction.shed,
            floor=np.maximum(prices.floor + length * energy_scale * floor, 0),
            ceiling=np.maximum(prices.ceiling + length * energy_scale * ceiling, 0),
            collective=np.clip(
                prices.collective + length * collective_scale * collective, 0, island.excess_cost
            ),
        )


def _usable(direction: Floats, price: Floats, most: Floats | float = np.inf) -> Floats:
    """The direction, but for prices that it pushes against zero or against their most."""
    return np.asarray(direction * np.where(direction > 0, price < most, price > 0))
