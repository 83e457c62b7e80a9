"""The best plan and the best bound so far, and when to stop looking for better."""

import time
from dataclasses import dataclass

import numpy as np

from controller.planning.outage.arrays import NEVER, Bools, Ints
from controller.planning.outage.dispatch import Dispatch, dispatch
from controller.planning.outage.island import Island

ROUNDING = 1e-6
PATIENCE, LIVE_PATIENCE = 5, 0.7
"""Where unserved energy has a price, early plans are close and what gap is left is the bound's."""
NOTABLE = 0.9
"""Progress is when the gap still to be closed shrinks to this share of what it was."""


@dataclass(frozen=True)
class Found:
    shed: Bools
    dispatch: Dispatch
    cost: float


class Progress:
    def __init__(self, island: Island, gap: float, deadline: float) -> None:
        self.island, self.gap, self.deadline = island, gap, deadline
        self.best: Found | None = None
        self.bound = -np.inf
        self.started = time.monotonic()
        self._started_s = self._progressed_s = time.process_time()
        self._first_plan_s = np.inf
        self._notable_gap = np.inf
        self._patience = LIVE_PATIENCE if island.unserved_cost.any() else PATIENCE

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else NEVER

    @property
    def cutoff(self) -> float:
        """What a plan must beat to be better."""
        return self.cost - ROUNDING / 10

    @property
    def done(self) -> bool:
        return self.settles(self.bound) or self.stalled or time.monotonic() > self.deadline

    @property
    def stalled(self) -> bool:
        """Whether the search has gone on for too long without progress.

        Patience is counted in the time that the first plan took, so it suits any machine and
        size. It grows with the square of the gap: the more there may be to gain, the longer.
        """
        allowed = self.gap * abs(self.cost)
        if self.best is None or not allowed:
            return False
        patience_s = self._patience * self._first_plan_s * ((self.cost - self.bound) / allowed) ** 2
        return time.process_time() - self._progressed_s > patience_s

    def settles(self, bound: float) -> bool:
        """Whether plans that cost at least `bound` are not worth looking for."""
        return self.best is not None and self.cost - bound <= self.gap * abs(self.cost) + ROUNDING

    def offer(self, shed: Bools, pv_setting: Ints) -> bool:
        """Price a plan afresh, and keep it if it is the best so far."""
        powers = dispatch(self.island.plant, self.island.load_kw(shed), pv_setting)
        cost = powers.cost + self.island.groups_cost(shed)
        if cost >= self.cost:
            return False
        self.best = Found(shed, powers, cost)
        self._first_plan_s = min(self._first_plan_s, time.process_time() - self._started_s)
        self._note()
        return True

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._note()

    def _note(self) -> None:
        open_gap = self.cost - self.bound - self.gap * abs(self.cost)
        if open_gap < NOTABLE * self._notable_gap:
            self._notable_gap, self._progressed_s = open_gap, time.process_time()
