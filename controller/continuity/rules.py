"""The regulator's limits and rates. The defaults are monthly ones, at low voltage."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from userinput import Schema


class Rules(Schema):
    rule: Literal["prodist-2017", "prodist-2022"] = "prodist-2017"
    dic_limit_min: NonNegativeFloat = 669.6
    fic_limit: PositiveFloat = 7.67
    dmic_limit_min: NonNegativeFloat = 364.8
    dec_limit_min: NonNegativeFloat | None = None
    fec_limit: NonNegativeFloat | None = None
    kei: NonNegativeFloat = 15
    tusd: NonNegativeFloat = 0.0
    """The distribution charge, per kW of mean demand and per `divisor_min`."""
    divisor_min: PositiveFloat = 43_800
    weight: NonNegativeFloat = 1
    """Of the largest compensation, the one that is paid."""
    tie_break_weight: NonNegativeFloat = 0.01
    """Of the sum of all three."""
