"""What can be bought, and what it costs: at once, and spread over its life."""

from dataclasses import dataclass

import numpy as np

from controller.planning.milp.algebra import Linear, total
from controller.planning.milp.program import Program
from controller.studies.operation import Sizes
from controller.studies.study import Offer, Study

_TIE_BREAK = 1e-4
"""A yearly price on every unit, so that a size which costs nothing is no larger than needed."""


@dataclass(frozen=True)
class Choice:
    """One size to choose. The default is for an asset that is not on offer."""

    offer: Offer | None = None
    unit_cost: float = 0
    existing: float = 0
    least: float = 0
    most: float = 0


@dataclass(frozen=True)
class Outlay:
    investment: float
    capital: float
    """The yearly payment that repays the investment with interest."""
    upkeep: float


def choices(study: Study) -> dict[str, Choice]:
    """By the names in `Sizes`."""
    found = dict.fromkeys(Sizes.__annotations__, Choice())
    if pv := study.pv:
        found["pv_kw"] = Choice(pv, pv.cost_per_kw, pv.existing_kw, pv.min_kw, pv.max_kw)
    if b := study.battery:
        found["battery_kwh"] = Choice(b, b.cost_per_kwh, 0, b.min_kwh, b.max_kwh)
        found["battery_kw"] = Choice(b, b.cost_per_kw, 0, b.min_kw, b.max_kw)
    if c := study.chargers:
        found["chargers"] = Choice(c, c.cost_each, c.existing_count, c.min_count, c.max_count)
    return found


def existing(study: Study) -> Sizes[float]:
    return Sizes(**{name: choice.existing for name, choice in choices(study).items()})


def largest(study: Study) -> Sizes[float]:
    return Sizes(**{name: choice.most for name, choice in choices(study).items()})


def outlay(study: Study, sizes: Sizes[float]) -> Outlay:
    amounts = np.zeros(3)
    for offer, own in _by_offer(study):
        added = [(getattr(sizes, name) - c.existing, c.unit_cost) for name, c in own.items()]
        if any(size > 0 for size, _ in added):
            price = offer.fixed_cost + sum(size * unit_cost for size, unit_cost in added)
            shares = (1, offer.recovery_factor(study.interest_rate), offer.upkeep_share)
            amounts += price * np.array(shares)
    return Outlay(*amounts.tolist())


def add_sizes(program: Program, study: Study) -> tuple[Sizes[Linear], Linear]:
    """A variable for each size, and their yearly cost in capital and upkeep."""
    sizes = {
        name: program.variables(1, max(choice.least, choice.existing), choice.most)
        for name, choice in choices(study).items()
    }
    costs = [total(sizes.values()) * _TIE_BREAK]
    for offer, own in _by_offer(study):
        added = {name: sizes[name] - choice.existing for name, choice in own.items()}
        price = total(added[name] * choice.unit_cost for name, choice in own.items())
        if offer.fixed_cost:
            bought = program.binaries(1)
            program.require(*(size <= bought * program.highest(size) for size in added.values()))
            price += bought * offer.fixed_cost
        costs.append(price * (offer.recovery_factor(study.interest_rate) + offer.upkeep_share))
    return Sizes(**sizes), total(costs)


def _by_offer(study: Study) -> list[tuple[Offer, dict[str, Choice]]]:
    every = choices(study)
    offers: list[Offer | None] = [study.pv, study.battery, study.chargers]
    return [(o, {n: c for n, c in every.items() if c.offer is o}) for o in offers if o]
