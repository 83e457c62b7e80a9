"""Plans made, and made better, a few groups at a time."""

import numpy as np

from controller.planning.outage.arrays import NEVER, Bools, Floats, Ints
from controller.planning.outage.beam import Block, Guide, beam_search
from controller.planning.outage.island import Island
from controller.planning.outage.progress import Progress
from controller.planning.outage.relaxation import Relaxed
from controller.planning.outage.steps import Patterns

FIRST_BLOCK, FIRST_WIDTH = 8, 8


def block_of(island: Island, groups: Ints, shed: Floats | Bools) -> Block:
    """These groups, while the others are shed as given."""
    others = np.ones(island.groups, dtype=bool)
    others[groups] = False
    whole = shed > 0.5
    return Block(
        groups,
        Patterns.of(island, groups, island.load_kw(np.where(others, shed, 1))),
        other_cost=island.fixed_cost + float(island.own_costs(whole) @ others),
        room=island.room - island.collective_rise(whole) @ others,
    )


def round_at_once(progress: Progress, guide: Guide, start: Relaxed) -> None:
    """A first plan, in case time runs out: round every switch, and let one block make up for it."""
    island, shed = progress.island, start.shed > 0.5
    if max(island.min_on_steps.max(), island.min_off_steps.max()) == 1:
        most_shed = np.argsort(-(start.shed * island.demand_kw).sum(axis=0))[:FIRST_BLOCK]
        _replan(progress, guide, shed, most_shed, FIRST_WIDTH)


def round_off(progress: Progress, guide: Guide, start: Relaxed) -> None:
    """Turn the relaxation into a plan. The smallest groups go last, to fill what is left."""
    island, shed, deadline = progress.island, start.shed.copy(), progress.deadline
    largest_first = np.argsort(-island.demand_kw.sum(axis=0))
    for groups in np.array_split(largest_first, -(-island.groups // FIRST_BLOCK)):
        free = block_of(island, groups, shed)
        outcomes = (
            beam_search(island, guide, block, width, NEVER, deadline)
            for block, width in (
                (free.barring(start.barred), FIRST_WIDTH),
                (free, 16 * FIRST_WIDTH),
            )
        )
        found = next((outcome.found for outcome in outcomes if outcome.found), None)
        if found is None:
            return
        shed[:, groups], pv_setting = found
    progress.offer(shed > 0.5, pv_setting)


def rework(progress: Progress, guide: Guide, groups: Ints, width: int) -> None:
    """Plan these groups of the best plan again."""
    if progress.best and not progress.done:
        _replan(progress, guide, progress.best.shed.copy(), groups, width)


def _replan(progress: Progress, guide: Guide, shed: Bools, groups: Ints, width: int) -> None:
    island = progress.island
    block = block_of(island, groups, shed)
    found = beam_search(island, guide, block, width, progress.cutoff, progress.deadline).found
    if found is not None:
        shed[:, groups], pv_setting = found
        progress.offer(shed, pv_setting)
