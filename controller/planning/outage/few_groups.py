"""The search for a dozen groups or so, whose patterns can all be listed.

Prices climb and ever wider beams follow them. One thing is beyond prices: a full battery that
needs PV switched off for a whole step, where the relaxation would take a third of one. Then the
plans are split into regions by that switch, and each region gets prices of its own.
"""

from dataclasses import dataclass

import numpy as np

from controller.planning.outage.beam import Guide, beam_search
from controller.planning.outage.blocks import block_of, rework
from controller.planning.outage.bound import Ascent
from controller.planning.outage.diagram import Diagram
from controller.planning.outage.progress import Progress
from controller.planning.outage.relaxation import Relaxation, Relaxed

ROUNDS = ((0, 8), (20, 24), (35, 64), (80, 256), (200, 1024), (200, 4096))
"""Steps of ascent, then the width of the beam."""
QUICK_ROUNDS = 2
"""Every region gets so many before any gets more."""
ROUNDS_WITHOUT_PLAN = 4
LAST_REWORKS = 200


@dataclass
class _Region:
    relaxed: Relaxed
    ascent: Ascent
    bound: float
    rounds: int = 0
    searched: bool = False
    """A beam has held all of its plans that could be better."""


class FewGroups:
    def __init__(self, progress: Progress, diagram: Diagram, relaxation: Relaxation) -> None:
        self._progress, self._diagram, self._relaxation = progress, diagram, relaxation
        self._island = island = progress.island
        self._everyone = block_of(island, np.arange(island.groups), 0 * island.demand_kw)
        self._regions: list[_Region] = []
        self._guide: Guide | None = None
        """The one that led to the best plan."""
        self._rng = np.random.default_rng(0)

    def run(self, relaxed: Relaxed) -> None:
        progress = self._progress
        self._add(relaxed, -np.inf)
        while not progress.done and (waiting := list(filter(self._is_open, self._regions))):
            region = self._dive(min(waiting, key=lambda r: (r.rounds // QUICK_ROUNDS, r.bound)))
            cost = progress.cost
            if region is not None:
                self._work(region)
            self._prove()
            if region is not None and region.rounds > QUICK_ROUNDS:
                self._rework(3 * region.rounds // len(waiting))
            elif len(self._regions) > 1 and progress.cost < cost:
                self._rework(3)
        if not all(region.searched for region in self._regions):
            self._rework(LAST_REWORKS)

    def _is_open(self, region: _Region) -> bool:
        rounds = len(ROUNDS) if self._progress.best else ROUNDS_WITHOUT_PLAN
        unfinished = region.rounds < rounds and not region.searched
        return unfinished and not self._progress.settles(region.bound)

    def _add(self, relaxed: Relaxed, parent_bound: float) -> _Region:
        patterns = self._everyone.barring(relaxed.barred).patterns
        ascent = Ascent(self._island, self._diagram, patterns, relaxed.prices)
        self._regions.append(_Region(relaxed, ascent, max(ascent.bound, parent_bound)))
        return self._regions[-1]

    def _dive(self, region: _Region) -> _Region | None:
        """Split until PV is switched whole, following the half with PV off each time."""
        while self._progress.best and (halves := region.relaxed.halves()):
            answers = [self._relaxation.solve(barred) for barred in halves]
            if self._progress.done or self._relaxation.failed:
                break
            self._regions = [other for other in self._regions if other is not region]
            parts = [self._add(relaxed, region.bound) for relaxed in answers if relaxed]
            if not (parts := list(filter(self._is_open, parts))):
                return None
            region = parts[0]
        return region

    def _work(self, region: _Region) -> None:
        progress, ascent = self._progress, region.ascent
        climbs, width = ROUNDS[region.rounds]
        region.rounds += 1
        for _ in range(climbs if progress.best else 0):
            ascent.climb(progress.cost)
            region.bound = max(region.bound, ascent.bound)
            self._prove()
            if progress.settles(region.bound) or progress.done:
                return
        guide = Guide.of(self._island, self._diagram, ascent.best_prices)
        block = self._everyone.barring(region.relaxed.barred)
        outcome = beam_search(self._island, guide, block, width, progress.cutoff, progress.deadline)
        region.bound = max(region.bound, outcome.bound - self._island.plant.greedy_loss)
        improved = outcome.found and progress.offer(*outcome.found)
        if improved or len(self._regions) == 1:
            self._guide = guide
        region.searched = outcome.bound >= progress.cutoff

    def _prove(self) -> None:
        self._progress.prove(min((region.bound for region in self._regions), default=-np.inf))

    def _rework(self, times: int) -> None:
        groups = self._island.groups
        for _ in range(times):
            if self._guide is None or groups < 4 or self._progress.done:
                return
            size = self._rng.integers(3, min(groups, 8))
            rework(self._progress, self._guide, self._rng.permutation(groups)[:size], width=96)
