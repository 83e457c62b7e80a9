"""What a group is owed for its indicators."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from controller.continuity.indicators import Indicators
from controller.continuity.rules import Rules

# A sum of step lengths that lands on a limit has not passed it.
_ROUNDING = 1e-9

_Value = TypeVar("_Value", float, NDArray[np.float64])


@dataclass(frozen=True)
class Compensation:
    """The amount that each indicator calls for."""

    dic: float
    fic: float
    dmic: float

    @property
    def paid(self) -> float:
        return max(self.dic, self.fic, self.dmic)

    def weighted(self, rules: Rules) -> float:
        """Its part in a plan's objective."""
        return rules.weight * self.paid + rules.tie_break_weight * (self.dic + self.fic + self.dmic)


def compensation(rules: Rules, mean_kw: float, indicators: Indicators) -> Compensation:
    rate = rate_per_min(rules, mean_kw)
    minutes = minutes_owed(rules, indicators.dic_min, indicators.fic, indicators.dmic_min)
    return Compensation(*(rate * owed for owed in minutes))


def rate_per_min(rules: Rules, mean_kw: float) -> float:
    return rules.kei * rules.tusd * mean_kw / rules.divisor_min


def minutes_owed(
    rules: Rules, dic_min: _Value, fic: _Value, dmic_min: _Value
) -> tuple[_Value, _Value, _Value]:
    """The minutes to pay for under DIC, FIC and DMIC. Takes numbers or arrays of them."""
    return (
        _chargeable(rules, dic_min, rules.dic_limit_min),
        _chargeable(rules, fic, rules.fic_limit) * (rules.dic_limit_min / rules.fic_limit),
        _chargeable(rules, dmic_min, rules.dmic_limit_min),
    )


def _chargeable(rules: Rules, value: _Value, limit: float) -> _Value:
    free = limit if rules.rule == "prodist-2017" else 0.0
    return abs(value - free) * (value > limit + _ROUNDING)
