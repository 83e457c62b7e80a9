"""Every schedule that each group may follow, as paths through one layered diagram.

A node is all that matters of a group's past for its future cost; its two arcs are "served" and
"shed" in the next step. Pasts with the same future share a node, which leaves a few thousand
nodes for a group's 2^40 schedules. A path's length is exactly the cost of its schedule.
"""

import time
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from controller.continuity.compensation import minutes_owed
from controller.continuity.rules import Rules
from controller.planning.outage.arrays import MIXERS, NEVER, Bools, Floats, Ints
from controller.planning.outage.island import Island


class Detail(Enum):
    """Leaving a cost out makes a smaller diagram, whose lengths are still lower bounds."""

    DIC_ONLY = auto()
    NO_DMIC_TIE_BREAK = auto()
    EXACT = auto()


@dataclass(frozen=True)
class Layer:
    """The nodes before one step. `child` and `cost` have a row for served and one for shed."""

    group: Ints
    dark: Bools
    held_steps: Ints
    """Until the switch may move again."""
    child: Ints
    cost: Floats


@dataclass(frozen=True)
class Diagram:
    """Node g of the first layer is group g now, and node g after the last is its end."""

    layers: list[Layer]
    sunk_cost: Floats
    """Of each group's indicators before the horizon."""

    def costs_to_go(self, shed_price: Floats, restore_price: Floats) -> list[Floats]:
        """Each node's shortest way to the end, if paid to be shed and charged to be restored."""
        to_go = [np.zeros(len(self.sunk_cost))]
        charged = restore_price.any()
        for layer, price in zip(self.layers[::-1], shed_price[::-1], strict=True):
            served, shed = to_go[-1].take(layer.child) + layer.cost
            shed -= price.take(layer.group)
            if charged:
                served += restore_price.take(layer.group) * layer.dark
            to_go.append(np.minimum(served, shed, out=served))
        return to_go[::-1]

    def shortest(self, shed_price: Floats, restore_price: Floats) -> tuple[float, Bools]:
        """The total length of the groups' shortest paths at these prices, and their schedules."""
        to_go = np.zeros(len(self.sunk_cost))
        charged = restore_price.any()
        choices = []
        for layer, price in zip(self.layers[::-1], shed_price[::-1], strict=True):
            arcs = to_go.take(layer.child)
            arcs += layer.cost
            served, shed = arcs[0], arcs[1]
            shed -= price.take(layer.group)
            if charged:
                served += restore_price.take(layer.group) * layer.dark
            choices.append(shed < served)
            to_go = np.minimum(served, shed)
        nodes = np.arange(len(to_go))
        schedule = np.empty(shed_price.shape, dtype=np.intp)
        for layer, choice, row in zip(self.layers, choices[::-1], schedule, strict=True):
            row[:] = choice[nodes]
            nodes = layer.child[row, nodes]
        return float((to_go + self.sunk_cost).sum()), schedule.astype(bool)


class _Pasts(NamedTuple):
    group: Ints
    dark: Bools
    held_steps: Ints
    run_min: Floats
    dic_min: Floats
    fic: Floats
    dmic_min: Floats


def finest_diagram(island: Island, max_nodes: int, deadline: float) -> Diagram | None:
    diagrams = (build_diagram(island, detail, max_nodes, deadline) for detail in reversed(Detail))
    return next(filter(None, diagrams), None)


def build_diagram(
    island: Island, detail: Detail, max_nodes: int, deadline: float
) -> Diagram | None:
    """None if the diagram is too large, or cannot be built by the `time.monotonic` deadline."""
    pasts = _Pasts(
        np.arange(island.groups), island.dark, island.held_steps, island.run_min, *island.indicators
    )
    minutes = _priced_minutes(island.rules, detail, _owed(island.rules, detail, pasts))
    sunk_cost, layers = island.rate * minutes, []
    for step in range(island.steps):
        steps_left = island.steps - step - 1
        max_nodes -= len(minutes)
        if len(minutes) * steps_left > max_nodes or time.monotonic() > deadline:
            return None
        after = _advance(island, pasts, steps_left)
        owed = _owed(island.rules, detail, after)
        minutes_after = _priced_minutes(island.rules, detail, owed)
        cost = (minutes_after.reshape(2, -1) - minutes) * island.rate[pasts.group]
        cost[1] += island.unserved_cost[step, pasts.group]
        allowed = (pasts.held_steps == 0) | (after.dark.reshape(2, -1) == pasts.dark)
        cost[~allowed] = NEVER
        arcs = np.flatnonzero(allowed)
        futures = _future(island, detail, after, owed, steps_left) if steps_left else after.group
        distinct, node = np.unique(futures[arcs], return_inverse=True)
        child, kept = np.zeros(cost.size, dtype=np.intp), np.empty(len(distinct), dtype=np.intp)
        child[arcs], kept[node] = node, arcs
        layers.append(Layer(pasts.group, pasts.dark, pasts.held_steps, child.reshape(2, -1), cost))
        pasts, minutes = _Pasts._make(field[kept] for field in after), minutes_after[kept]
    return Diagram(layers, sunk_cost)


def _advance(island: Island, pasts: _Pasts, steps_left: int) -> _Pasts:
    """Each past followed by a step served, and then each followed by a step shed."""
    group, dark, held_steps, run_min, dic_min, fic, dmic_min = pasts
    still_held = np.maximum(held_steps - 1, 0)
    longer_min = run_min + island.step_min
    served = (
        group,
        np.zeros_like(dark),
        np.minimum(np.where(dark, island.min_on_steps[group] - 1, still_held), steps_left),
        np.zeros_like(run_min),
        dic_min,
        fic + dark,
        dmic_min,
    )
    shed = (
        group,
        np.ones_like(dark),
        np.minimum(np.where(dark, still_held, island.min_off_steps[group] - 1), steps_left),
        longer_min,
        dic_min + island.step_min,
        fic,
        np.maximum(dmic_min, longer_min),
    )
    return _Pasts._make(map(np.concatenate, zip(served, shed, strict=True)))


def _owed(rules: Rules, detail: Detail, pasts: _Pasts) -> tuple[Floats, Floats, Floats]:
    dic, fic, dmic = minutes_owed(rules, pasts.dic_min, pasts.fic, pasts.dmic_min)
    return (dic, 0 * fic, 0 * dmic) if detail is Detail.DIC_ONLY else (dic, fic, dmic)


def _priced_minutes(rules: Rules, detail: Detail, owed: tuple[Floats, Floats, Floats]) -> Floats:
    dic, fic, dmic = owed
    total = dic + fic + dmic if detail is Detail.EXACT else dic + fic
    return rules.weight * np.maximum(np.maximum(dic, fic), dmic) + rules.tie_break_weight * total


def _future(
    island: Island, detail: Detail, pasts: _Pasts, owed: tuple[Floats, Floats, Floats], steps: int
) -> Ints:
    """A hash that two pasts share only if each way to go on adds the same cost to both.

    That cost depends on how far each indicator is from its limit, and on how far each amount is
    behind the largest. Distances that cannot be covered in the `steps` left are all alike.
    """
    rules, left_min = island.rules, steps * island.step_min
    switch = (pasts.group * 2 + pasts.dark) * (steps + 1) + pasts.held_steps
    if not island.rate.any():
        return switch
    traits = [_headroom(rules.dic_limit_min - pasts.dic_min, left_min)]
    if detail is not Detail.DIC_ONLY:
        restorations_left = (steps + pasts.dark) // 2
        traits.append(_headroom(rules.fic_limit - pasts.fic, restorations_left))
        paid = np.maximum(np.maximum(owed[0], owed[1]), owed[2])
        at_most = minutes_owed(
            rules, pasts.dic_min + left_min, pasts.fic + restorations_left, pasts.run_min + left_min
        )
        fic_trails, dmic_trails = _trails_dic(island, pasts, owed[0])
        contends = (
            at_most[0] > paid,
            (at_most[1] > paid) & ~fic_trails,
            (at_most[2] > paid) & ~dmic_trails,
        )
        traits += [np.where(can, paid - now, -1) for can, now in zip(contends, owed, strict=True)]
        grows = at_most[2] > owed[2] if detail is Detail.EXACT else contends[2]
        record_min = np.maximum(pasts.dmic_min, rules.dmic_limit_min)
        traits.append(np.where(grows, record_min - pasts.run_min, -1))
        traits.append(np.where(grows, np.minimum(record_min, left_min) * 2 + 1, 0))
        traits.append(np.where(grows, np.sign(owed[2]), 0))
    hashed: Ints = MIXERS[1 : len(traits) + 1] @ np.rint(np.array(traits) * 1e8).astype(np.intp)
    hashed += switch * MIXERS[0]
    return hashed


def _headroom(to_limit: Floats, reach: Ints | float) -> Floats:
    return np.where(to_limit < -1e-9, -1, np.minimum(to_limit, reach))


def _trails_dic(island: Island, pasts: _Pasts, dic_owed: Floats) -> tuple[Bools, Bools]:
    """Whether new interruptions can never lift FIC's amount, and DMIC's, above DIC's."""
    rules = island.rules
    fic_worth_min = rules.dic_limit_min / rules.fic_limit
    fic = (pasts.dic_min >= (pasts.fic + pasts.dark) * fic_worth_min) & (
        fic_worth_min <= island.step_min
    )
    if rules.rule == "prodist-2017":
        return fic, pasts.dic_min - rules.dic_limit_min >= pasts.run_min - rules.dmic_limit_min
    return fic & (dic_owed > 0), (pasts.dic_min >= pasts.run_min) & (dic_owed > 0)
