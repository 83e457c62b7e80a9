"""The search for more groups than can be listed: a block at a time.

With so many to choose from, some pattern comes close to any load. So a bound that takes every
load as possible loses little.
"""

from dataclasses import replace

import numpy as np

from controller.planning.outage.beam import Guide
from controller.planning.outage.blocks import rework, round_at_once, round_off
from controller.planning.outage.bound import Ascent
from controller.planning.outage.diagram import Diagram, finest_diagram
from controller.planning.outage.halves import Halves
from controller.planning.outage.progress import Progress
from controller.planning.outage.relaxation import Relaxation, Relaxed
from controller.planning.outage.steps import can_list

MOST_NODES = 1_500_000
FAR = 0.02
"""With a gap above this, a finer diagram is worth a fresh start."""
BLOCKS, WIDTH = (7, 8, 9, 10), 24
CLIMBS, REWORKS = 10, 10
"""In each round."""


def search_many(
    progress: Progress, diagram: Diagram, relaxation: Relaxation, relaxed: Relaxed
) -> None:
    island, corners, rng = progress.island, relaxation.corners, np.random.default_rng(0)
    progress.prove(Ascent(island, diagram, corners, relaxed.prices).bound)
    fills_up = relaxed.prices.ceiling.any() and not island.plant.turns_down
    start = (fills_up and _realistic(relaxation)) or relaxed
    guide = Guide.of(island, diagram, start.prices)
    round_at_once(progress, guide, start)
    if not progress.settles(progress.bound):
        round_off(progress, guide, start)
    if progress.best is None or progress.done:
        return
    diagram = finest_diagram(island, MOST_NODES, progress.deadline) or diagram
    ascent = Ascent(island, diagram, corners, relaxed.prices)
    progress.prove(ascent.bound)
    if progress.cost - progress.bound > FAR * abs(progress.cost):
        round_off(progress, Guide.of(island, diagram, start.prices), start)
    if can_list(island.steps, (island.groups + 1) // 2) and not progress.done:
        ascent = Ascent(island, diagram, Halves(island, corners, relaxed.prices), relaxed.prices)
    while not progress.done:
        for _ in range(CLIMBS):
            if not progress.done:
                ascent.climb(progress.cost)
                progress.prove(ascent.bound)
        prices = ascent.best_prices if start is relaxed else start.prices
        guide = Guide.of(island, diagram, prices)
        for _ in range(REWORKS):
            rework(progress, guide, rng.permutation(island.groups)[: rng.choice(BLOCKS)], WIDTH)


def _realistic(relaxation: Relaxation) -> Relaxed | None:
    """An answer that the plant could carry out: no waste, and PV either on or off."""
    relaxed = relaxation.solve()
    while relaxed:
        if halves := relaxed.halves():
            answers = filter(None, map(relaxation.solve, halves))
            better = min(answers, key=lambda answer: answer.cost, default=None)
            relaxed = better and relaxation.solve(better.barred)
        elif relaxation.stop_waste():
            relaxed = relaxation.solve()
        else:
            off = relaxed.pv_off > 0.5
            settings = relaxed.barred.shape[1]
            return replace(relaxed, barred=np.column_stack([off, ~off])[:, :settings])
    return None
