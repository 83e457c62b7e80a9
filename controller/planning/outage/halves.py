"""The step problem for two dozen groups: exact, by meeting in the middle.

Around its cheapest corner, the plant's cost lies above a V. So the best pattern pairs each
pattern of half the groups with the best of the other half's that fall short of the V's tip, or
the best that overshoot it. Sorted by power, those are two running minima.
"""

import numpy as np

from controller.planning.outage.arrays import NEVER, SLACK, Bools, Floats
from controller.planning.outage.island import Island
from controller.planning.outage.prices import Prices
from controller.planning.outage.steps import Corners, Response, all_patterns


class Halves:
    """Holds for the price of energy in `prices` only, so it reports no energy to move it by."""

    def __init__(self, island: Island, corners: Corners, prices: Prices) -> None:
        per_kw = corners.price_per_kw(prices.shed)
        total = corners.priced(per_kw, prices.energy(island))
        tip = np.arange(island.steps), total.argmin(axis=1)
        tip_kw = corners.shed_kw[tip][:, None]
        self._tips_cost = float(total[tip].sum())
        self._base_price = per_kw * island.demand_kw

        away_kw, rise = corners.shed_kw - tip_kw, total - total[tip][:, None]
        steepest = 1e3 * np.abs(per_kw).max() + 1
        slope = np.minimum(rise / np.maximum(np.abs(away_kw), SLACK), steepest)
        under, over = (
            np.where(side * away_kw > SLACK, slope, steepest).min(axis=1, keepdims=True)
            for side in (-1, 1)
        )

        self._split = split = island.groups // 2
        self._first, self._second = all_patterns(split), all_patterns(island.groups - split)
        missing_kw = tip_kw - island.demand_kw[:, :split] @ self._first.T
        second_kw = island.demand_kw[:, split:] @ self._second.T
        self._order = second_kw.argsort(axis=1)
        second_kw = np.take_along_axis(second_kw, self._order, axis=1)
        self._short = np.array(list(map(np.searchsorted, second_kw, missing_kw)))
        """For each pattern of the first half, how many of the second's leave it short."""
        self._first_cost = np.stack([under * missing_kw, -over * missing_kw])
        self._second_cost = np.stack([-under * second_kw, over * second_kw])

    def respond(self, shed_price: Floats, energy_price: Floats, offered: Bools) -> Response:
        price = shed_price - self._base_price
        firsts = price[:, : self._split] @ self._first.T
        seconds = price[:, self._split :] @ self._second.T
        cost, shed = self._tips_cost, np.empty(offered.shape)
        least = np.full((2, len(self._second) + 1), NEVER)
        for t, (order, short) in enumerate(zip(self._order, self._short, strict=True)):
            second = self._second_cost[:, t] + seconds[t].take(order)
            np.minimum.accumulate(second[0], out=least[0, 1:])
            np.minimum.accumulate(second[1, ::-1], out=least[1, -2::-1])
            total = least.take(short, axis=1) + self._first_cost[:, t] + firsts[t]
            overshoots, first = divmod(int(total.argmin()), len(short))
            partners = slice(short[first], None) if overshoots else slice(short[first])
            partner = order[partners][second[overshoots, partners].argmin()]
            shed[t] = *self._first[first], *self._second[partner]
            cost += total[overshoots, first]
        return Response(cost, None, shed - offered)
