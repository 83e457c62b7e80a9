"""The regulator's limits and rates. The defaults are monthly ones, at low voltage."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from userinput import Schema

_Limit = Annotated[float, Field(ge=0, le=1e9)]
_Divisor = Annotated[float, Field(ge=1e-3, le=1e9)]
_Factor = Annotated[float, Field(ge=0, le=1e6)]

_LOW_VOLTAGE_KEI_2022 = 34


class Rules(Schema):
    rule: Literal["prodist-2017", "prodist-2022"] = "prodist-2017"
    """Past a limit, the 2017 rule pays for the excess and the 2022 rule for the whole value."""
    dic_limit_min: _Limit = 669.6
    fic_limit: _Divisor = 7.67
    dmic_limit_min: _Limit = 364.8
    dec_limit_min: _Limit | None = None
    fec_limit: _Limit | None = None
    kei: _Factor = 15
    """By default 15 under the 2017 rule and 34 under the 2022 rule."""
    tusd: _Factor = 0.0
    """The distribution charge, per kW of mean demand and per `divisor_min`."""
    divisor_min: _Divisor = 43_800
    weight: _Factor = 1
    """Of the largest compensation, the one that is paid."""
    tie_break_weight: _Factor = 0.01
    """Of the sum of all three."""

    @model_validator(mode="before")
    @classmethod
    def _kei_follows_the_rule(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("rule") == "prodist-2022":
            return {"kei": _LOW_VOLTAGE_KEI_2022, **data}
        return data
