"""The search for more groups than can be listed: a block at a time.

With so many to choose from, some pattern comes close to any load. So a bound that takes every
load as possible loses little.
"""

import numpy as np

from controller.planning.outage.beam import Guide
from controller.planning.outage.blocks import rework, round_off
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
    whole_pv = _with_whole_pv(relaxation, relaxed)
    round_off(progress, Guide.of(island, diagram, whole_pv.prices), whole_pv.shed)
    if progress.best is None or progress.done:
        return
    diagram = finest_diagram(island, MOST_NODES, progress.deadline) or diagram
    ascent = Ascent(island, diagram, corners, relaxed.prices)
    progress.prove(ascent.bound)
    if progress.cost - progress.bound > FAR * abs(progress.cost):
        round_off(progress, Guide.of(island, diagram, whole_pv.prices), whole_pv.shed)
    if can_list(island.steps, (island.groups + 1) // 2) and not progress.done:
        ascent = Ascent(island, diagram, Halves(island, corners, relaxed.prices), relaxed.prices)
    while not progress.done:
        for _ in range(CLIMBS):
            if not progress.done:
                ascent.climb(progress.cost)
                progress.prove(ascent.bound)
        prices = ascent.best_prices if whole_pv is relaxed else whole_pv.prices
        guide = Guide.of(island, diagram, prices)
        for _ in range(REWORKS):
            rework(progress, guide, rng.permutation(island.groups)[: rng.choice(BLOCKS)], WIDTH)


def _with_whole_pv(relaxation: Relaxation, relaxed: Relaxed) -> Relaxed:
    """Settle each step in which PV is partly off, whichever way costs less."""
    while answers := [a for barred in relaxed.halves() if (a := relaxation.solve(barred))]:
        relaxed = min(answers, key=lambda answer: answer.cost)
    return relaxed
