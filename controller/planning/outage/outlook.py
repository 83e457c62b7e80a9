"""What the steps still to come must cost the plant, given the energy left in the battery."""

from dataclasses import dataclass

import numpy as np

from controller.planning.outage.arrays import NEVER, Floats, Ints
from controller.planning.outage.island import Island
from controller.planning.outage.steps import Patterns

_SPREAD = np.array([0, *(sign * 3.0**-n for n in range(6) for sign in (-1, 1))])
"""Other prices of energy to try, as shares of a typical one. The first is the price itself."""


@dataclass(frozen=True)
class Outlook:
    """Rows of the arrays are step boundaries: row t is before step t."""

    choices: list[Ints]
    """For each step, those that a plan under the cutoff can make."""
    energy_price: Floats
    intercept: Floats
    """With `energy_price`, lines that lie under the cost to come, as a function of energy."""
    needed_kwh: Floats
    """With less, the battery is sure to reach its floor."""
    fullest_kwh: Floats
    """With more, it is sure to overfill."""
    ample_kwh: Floats
    """With more, it cannot."""
    roomy_kwh: Floats
    """With less, it cannot reach its ceiling."""

    def cost_to_go(self, boundary: int, energy_kwh: Floats) -> Floats:
        lines = (
            self.intercept[boundary, :, None] - self.energy_price[boundary, :, None] * energy_kwh
        )
        return np.asarray(lines.max(axis=0))


def look_ahead(
    island: Island, patterns: Patterns, shed_price: Floats, energy_price: Floats, budget: float
) -> Outlook | None:
    """None if the plant cannot cost less than `budget`, its payments to the groups included."""
    plant, steps = island.plant, island.steps
    priced = patterns.priced(shed_price, energy_price)
    cheapest = priced.min(axis=1)
    typical = np.abs(shed_price).sum() / max(shed_price.size * island.unit_kwh, 1e-9)
    offsets = _SPREAD * typical
    prices = np.vstack(
        [energy_price[:, None] + offsets, 0 * offsets + plant.battery.final_value_per_kwh]
    )
    # Where the price changes from one step to the next, energy is valued at a limit.
    fall = prices[:-1, :, None] - prices[1:, None, :]
    carried = np.minimum(fall * plant.floor_kwh[:, None, None], fall * plant.ceiling_kwh)
    least = cheapest.sum() + carried[:, 0, 0].sum() - prices[0, 0] * plant.battery.energy_kwh
    if least >= budget or cheapest.max() >= NEVER / 2:
        return None
    viable = priced <= (cheapest + min(budget - least, NEVER / 2))[:, None]
    if plant.turns_down:  # a setting that is cut short by a full battery may be the viable one
        by_setting = viable.reshape(steps, -1, len(patterns.shed))
        viable = np.tile(by_setting.any(axis=1), by_setting.shape[1]) & (patterns.cost < NEVER)
    choices = [np.flatnonzero(row) for row in viable]
    intercept = np.zeros_like(prices)
    floor_kwh = [-np.inf, *plant.floor_kwh.tolist()]
    needed, ample, roomy = floor_kwh[:], floor_kwh[:], [plant.ceiling_kwh] * (steps + 1)
    fullest = roomy[:]
    for t in reversed(range(steps)):
        drawn_kwh = patterns.drawn_kwh[t].take(choices[t])
        now = (priced[t].take(choices[t]) + offsets[:, None] * drawn_kwh).min(axis=1)
        intercept[t] = now + (intercept[t + 1] + carried[t]).max(axis=1)
        least_kwh, most_kwh = drawn_kwh.min(), drawn_kwh.max()
        needed[t] = max(needed[t], needed[t + 1] + least_kwh)
        ample[t] = max(ample[t], ample[t + 1] + most_kwh)
        fullest[t] = min(fullest[t], fullest[t + 1] + (np.inf if plant.turns_down else most_kwh))
        roomy[t] = min(roomy[t], roomy[t + 1] + least_kwh)
    return Outlook(choices, prices, intercept, *np.array([needed, fullest, ample, roomy]))
