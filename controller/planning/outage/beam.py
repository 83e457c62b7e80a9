"""A beam search through time over the switches of a block of groups.

Each partial plan is ranked by a true lower bound on its best completion: its cost so far, each
group's shortest path from there, and the plant's outlook. So the best rank among those dropped
for lack of room is a bound too, and a beam that never fills has found the optimum.
"""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from controller.planning.outage.arrays import MIXERS, NEVER, SLACK, Bools, Floats, Ints
from controller.planning.outage.diagram import Diagram
from controller.planning.outage.island import Island
from controller.planning.outage.outlook import Outlook, look_ahead
from controller.planning.outage.prices import Prices
from controller.planning.outage.steps import Patterns

SHORTLIST = 3
"""How many children are examined closely for each place in the beam."""
MAX_CHILDREN = 3_000_000
"""In one step; this bounds the memory."""


@dataclass(frozen=True)
class Block:
    """The groups to plan, while the others keep their schedules."""

    groups: Ints
    patterns: Patterns
    other_cost: float
    room: Floats
    """For DEC and FEC, after the others' part."""

    def barring(self, pv_settings: Bools) -> Self:
        if not pv_settings.any():
            return self
        return replace(self, patterns=replace(self.patterns, barred=pv_settings))


@dataclass(frozen=True)
class Guide:
    """Prices, and each diagram node's cost to go at them."""

    diagram: Diagram
    prices: Prices
    to_go: list[Floats]

    @classmethod
    def of(cls, island: Island, diagram: Diagram, prices: Prices) -> Self:
        return cls(diagram, prices, diagram.costs_to_go(*prices.to_groups(island)))


@dataclass(frozen=True)
class Outcome:
    bound: float
    """On plans that leave the other groups as they are."""
    found: tuple[Bools, Ints] | None = None
    """The block's switches, and the PV setting of each step."""


class _Partials(NamedTuple):
    nodes: Ints
    cost: Floats
    energy_kwh: Floats
    excess: Floats
    """DEC and FEC, less their limits."""
    parent: Ints
    choice: Ints

    def pick(self, rows: Ints) -> "_Partials":
        return _Partials._make(field.take(rows, axis=0) for field in self)


def beam_search(
    island: Island, guide: Guide, block: Block, width: int, cutoff: float, deadline: float
) -> Outcome:
    """The best plan found that costs less than `cutoff`, if any."""
    groups, prices = block.groups, guide.prices
    sunk_cost = block.other_cost + guide.diagram.sunk_cost[groups].sum()
    groups_least = sunk_cost + guide.to_go[0][groups].sum() - prices.collective @ block.room
    cutoff = min(cutoff, NEVER / 1e3)
    outlook = look_ahead(
        island, block.patterns, prices.shed[:, groups], prices.energy(island), cutoff - groups_least
    )
    if outlook is None:
        return Outcome(cutoff)
    beam = _Beam(island, guide, block, outlook, width, cutoff)
    none, energy_kwh = (
        np.zeros(1, dtype=np.intp),
        np.full(1, island.plant.battery.energy_kwh, float),
    )
    partials = _Partials(
        groups[None], np.full(1, sunk_cost), energy_kwh, -block.room[None], none, none
    )
    trail = []
    for step in range(island.steps):
        if time.monotonic() > deadline:
            return Outcome(-np.inf)
        partials, rank = beam.advance(step, partials)
        if not len(rank):
            return Outcome(beam.dropped)
        trail.append((partials.parent, partials.choice))
    row, choices = rank.argmin(), []
    for parent, choice in reversed(trail):
        choices.append(choice[row])
        row = parent[row]
    setting, pattern = np.divmod(choices[::-1], len(block.patterns.shed))
    return Outcome(min(beam.dropped, rank.min()), (block.patterns.shed[pattern] > 0, setting))


class _Beam:
    def __init__(
        self,
        island: Island,
        guide: Guide,
        block: Block,
        outlook: Outlook,
        width: int,
        cutoff: float,
    ) -> None:
        self.island, self.guide, self.block, self.outlook = island, guide, block, outlook
        self.width, self.cutoff = width, cutoff
        self.dropped = cutoff
        """The best rank that was given up."""
        self.share = island.share[block.groups]
        self.longest_hold = int(island.min_on_steps[block.groups].max()) - 1
        most_rise = self.share.sum() * np.array([island.step_min, 0.5])
        steps_left = np.arange(island.steps, 0, -1)[:, None]
        self.harmless_excess = np.where(island.excess_cost > 0, -most_rise * steps_left, 1e9)

    def advance(self, step: int, partials: _Partials) -> tuple[_Partials, Floats]:
        """The best children of these partial plans, and their ranks."""
        choices = self.outlook.choices[step]
        layer = self.guide.diagram.layers[step]
        nodes, arc_cost = layer.child[:, partials.nodes], layer.cost[:, partials.nodes]
        rough = self._rough_ranks(step, partials, nodes, arc_cost).ravel()
        hopeful = np.flatnonzero(rough < self.cutoff)
        next_choices = len(self.outlook.choices[min(step + 1, self.island.steps - 1)])
        width = min(self.width, MAX_CHILDREN // next_choices)
        shortlist = SHORTLIST * width
        while True:
            listed, missed = _least(rough[hopeful], shortlist)
            parent, choice = np.divmod(hopeful[listed], len(choices))
            children = self._children(step, partials, nodes, arc_cost, parent, choices[choice])
            rank = self._ranks(step, children)
            alive = np.flatnonzero(rank < self.cutoff)
            if 2 * len(alive) >= width or shortlist >= min(len(hopeful), MAX_CHILDREN // 50):
                break
            shortlist *= 8
        alive = alive[self._undominated(step, children.pick(alive))]
        best, next_best = _least(rank[alive], width)
        self.dropped = min(self.dropped, missed, next_best)
        return children.pick(alive[best]), rank[alive[best]]

    def _rough_ranks(self, step: int, partials: _Partials, nodes: Ints, arc_cost: Floats) -> Floats:
        """Partial plans × choices, by one matrix product: energy has only one price here."""
        outlook, patterns, choices = self.outlook, self.block.patterns, self.outlook.choices[step]
        collective, energy_price = self.guide.prices.collective, outlook.energy_price[step + 1, 0]
        served, shed = arc_cost + self.guide.to_go[step + 1].take(nodes)
        if collective.any():
            shed += collective[0] * self.island.step_min * self.share
            served += collective[1] * self.share * self._dark(step, partials)
        own = partials.cost + partials.excess @ collective - energy_price * partials.energy_kwh
        drawn_kwh = patterns.drawn_kwh[step].take(choices)
        plant = patterns.cost[step].take(choices) + energy_price * drawn_kwh
        if self.island.plant.turns_down:  # a full battery may spare it a charge that does not pay
            loss = max(self.island.plant.net_charge_cost_per_kwh - energy_price, 0)
            plant += loss * np.minimum(drawn_kwh, 0)
        by_partial = np.column_stack([served, shed, own, np.ones(len(own))])
        by_choice = patterns.switches.take(choices, axis=0)
        by_choice[:, -1] = plant + outlook.intercept[step + 1, 0]
        return by_partial @ by_choice.T

    def _children(
        self,
        step: int,
        partials: _Partials,
        nodes: Ints,
        arc_cost: Floats,
        parent: Ints,
        choice: Ints,
    ) -> _Partials:
        plant, patterns = self.island.plant, self.block.patterns
        shed = patterns.shed.take(choice % len(patterns.shed), axis=0) > 0
        paid = np.where(shed, arc_cost[1].take(parent, axis=0), arc_cost[0].take(parent, axis=0))
        cost = partials.cost[parent] + paid.sum(axis=1) + patterns.cost[step].take(choice)
        energy_kwh = partials.energy_kwh[parent] - patterns.drawn_kwh[step].take(choice)
        if plant.turns_down:
            spilt_kwh = np.maximum(energy_kwh - plant.ceiling_kwh, 0)
            energy_kwh -= spilt_kwh
            cost -= spilt_kwh * plant.net_charge_cost_per_kwh
        excess = partials.excess.take(parent, axis=0)
        excess[:, 0] += shed @ (self.share * self.island.step_min)
        excess[:, 1] += (self._dark(step, partials).take(parent, axis=0) > shed) @ self.share
        reached = np.where(shed, nodes[1].take(parent, axis=0), nodes[0].take(parent, axis=0))
        return _Partials(reached, cost, energy_kwh, excess, parent, choice)

    def _ranks(self, step: int, children: _Partials) -> Floats:
        island, excess = self.island, children.excess
        rank = children.cost + self.guide.to_go[step + 1].take(children.nodes).sum(axis=1)
        rank += self.outlook.cost_to_go(step + 1, children.energy_kwh)
        if step + 1 < island.steps:
            rank += np.minimum(excess, 0) @ self.guide.prices.collective
        rank += (excess * (excess > 1e-9)) @ island.excess_cost
        too_low = children.energy_kwh < self._needed_kwh(step + 1, children.nodes) - SLACK
        rank[too_low | (children.energy_kwh > self.outlook.fullest_kwh[step + 1] + SLACK)] = NEVER
        return np.asarray(rank)

    def _needed_kwh(self, boundary: int, nodes: Ints) -> Floats | float:
        """The least energy that carries the groups that minimum on times commit to."""
        held_until = min(boundary + self.longest_hold, self.island.steps)
        needed_kwh: Floats | float = self.outlook.needed_kwh[held_until]
        if held_until == boundary:
            return needed_kwh
        layer = self.guide.diagram.layers[boundary]
        held_on = layer.held_steps.take(nodes) * ~layer.dark.take(nodes)
        bits = 2.0 ** np.arange(nodes.shape[1])
        for step in reversed(range(boundary, held_until)):
            may_shed = ((held_on <= step - boundary) @ bits).astype(np.intp)
            needed_kwh = needed_kwh + self.block.patterns.least_drawn_kwh[step].take(may_shed)
            needed_kwh = np.maximum(needed_kwh, self.outlook.needed_kwh[step])
        return needed_kwh

    def _undominated(self, step: int, children: _Partials) -> Ints:
        """Of children in the same state, one that costs more must have more energy to show."""
        plant, outlook, energy_kwh = self.island.plant, self.outlook, children.energy_kwh
        cost, traits = children.cost, np.maximum(children.excess, self.harmless_excess[step])
        state = children.nodes @ MIXERS[3 : 3 + len(self.share)]
        state += np.rint(traits * 1e8).astype(np.intp) @ MIXERS[:2]
        if not plant.turns_down:
            # More energy is no gain where it may overfill the battery.
            tight_kwh = np.maximum(energy_kwh, outlook.roomy_kwh[step + 1])
            state += tight_kwh.view(np.intp) * MIXERS[2]
            cost = cost - plant.battery.final_value_per_kwh * energy_kwh
            energy_kwh = np.minimum(energy_kwh, outlook.ample_kwh[step + 1])
        order = np.lexsort((cost, state))
        state = state[order]
        # Lifting each state above the last lets one running maximum serve them all.
        lifted = energy_kwh[order]
        lifted[1:] += np.cumsum(state[1:] != state[:-1]) * (plant.ceiling_kwh + 1)
        keep = np.ones(len(order), dtype=bool)
        keep[1:] = lifted[1:] > np.maximum.accumulate(lifted)[:-1]
        return order[keep]

    def _dark(self, step: int, partials: _Partials) -> Bools:
        return self.guide.diagram.layers[step].dark.take(partials.nodes)


def _least(values: Floats, count: int) -> tuple[Ints, float]:
    """Where the `count` least values are, and the least of the rest."""
    if len(values) <= count:
        return np.arange(len(values)), np.inf
    if len(values) > 64 * count:  # a sample gives a ceiling that spares most of the partition
        places = np.flatnonzero(values <= np.partition(values[::7], count)[count])
        order = places[np.argpartition(values[places], count)]
    else:
        order = np.argpartition(values, count)
    return order[:count], values[order[count]]
