"""Solving a model so that wishes come first, and their penalties hide nothing."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.planning.milp.algebra import Array
from controller.planning.milp.program import Bounds, Solution
from controller.planning.milp.relaxation import TOLERANCE, Relaxation
from controller.planning.milp.search import Search, Start
from controller.planning.model import Model
from controller.planning.objective import RANKED, Wish

_ROUNDING_SLACK = 3e-4
"""The share of the cost that one round of rounding may add without a look at the other side."""


class Result(NamedTuple):
    values: Array | None
    bound: float
    """On cost plus penalties; minus infinity when nothing is known."""


def optimise(model: Model, gap: float, deadline: float, starts: Sequence[Start] = ()) -> Result:
    """`deadline` is on the monotonic clock."""
    relaxation, objective = Relaxation(model.program), model.cost + model.penalty
    relaxation.minimise(objective)
    began = time.monotonic()
    root = relaxation.solve(model.program.bounds, deadline)
    # Rounding comes last, and takes a few LPs' time.
    rounding_s = min(3 * (time.monotonic() - began) + 0.1, (deadline - began) / 4)
    searching = deadline - rounding_s * bool(model.program.rounded.any())
    caps = _firm_wishes(model, root.values) if root else {}
    while True:
        search = Search(relaxation, objective, _capped(model, caps), gap)
        search.run(searching, starts)
        if search.best or not caps or time.monotonic() >= searching:
            break
        caps.popitem()
    if not search.best:
        return Result(None, root.objective if root else -math.inf)
    patience_s = max(2 * (time.monotonic() - began), 1) if gap else math.inf
    best = _polished(model, relaxation, search, gap, min(searching, time.monotonic() + patience_s))
    whole = _rounded(model, relaxation, search, best, deadline)
    return Result(whole.values if whole else None, search.bound)


def _firm_wishes(model: Model, relaxed: Array) -> dict[Wish, float]:
    """The leading wishes that the relaxation meets. They become constraints, while they can.

    No penalty could do this: a group is shed whole, so it can always pay to miss a wish by a
    hair instead. Critical demand is held to the relaxation's level even if that is not zero.
    """
    caps: dict[Wish, float] = {}
    for wish in RANKED:
        if wish in model.misses:
            missed = float(model.misses[wish].at(relaxed)[0])
            if missed > TOLERANCE:
                return {wish: missed + TOLERANCE} if wish is Wish.CRITICAL else caps
            caps[wish] = 0.0
    return caps


def _capped(model: Model, caps: dict[Wish, float]) -> Bounds:
    bounds = model.program.bounds
    for wish, cap in caps.items():
        bounds = bounds.narrowed(model.misses[wish].column, 0, cap)
    return bounds


def _polished(
    model: Model, relaxation: Relaxation, search: Search, gap: float, deadline: float
) -> Solution:
    """Where penalties have widened the gap, hold the misses and close it on the cost alone."""
    best = search.best
    assert best is not None
    cost = float(model.cost.at(best.values)[0])
    if best.objective - search.bound <= gap * abs(cost) + TOLERANCE or not search.closed:
        return best
    caps = {wish: float(miss.at(best.values)[0]) for wish, miss in model.misses.items()}
    if max(caps.values(), default=0) <= TOLERANCE:
        return best
    polish = Search(relaxation, model.cost, _capped(model, caps), gap)
    polish.best = Solution(best.values, cost)
    polish.run(deadline)
    return Solution(
        polish.best.values, float((model.cost + model.penalty).at(polish.best.values)[0])
    )


def _rounded(
    model: Model, relaxation: Relaxation, search: Search, draft: Solution, deadline: float
) -> Solution | None:
    """Make the rest whole too: near the draft, and further off only if that misses a wish."""
    program, penalty = model.program, model.penalty
    columns = np.flatnonzero(program.rounded & ~search.whole)
    if not len(columns):
        return draft
    relaxation.minimise(model.cost + penalty)
    values, whole = draft.values[columns].round(6), program.integer | program.rounded
    kept = relaxation.decided(search.bounds, draft.values, program.integer)
    slack = _ROUNDING_SLACK * abs(float(model.cost.at(draft.values)[0]))
    found = []
    for bounds in (
        kept.narrowed(columns, np.floor(values), np.ceil(values)),
        kept.narrowed(columns, np.floor(values) - 2, np.ceil(values) + 2),
        search.bounds,
    ):
        if solution := relaxation.dive(bounds, whole, slack, deadline):
            found.append(solution)
            if penalty.at(solution.values) <= penalty.at(draft.values) * 1.02 + slack + TOLERANCE:
                break
    return min(found, key=lambda solution: solution.objective, default=None)
