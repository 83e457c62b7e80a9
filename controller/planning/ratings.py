"""What stays the same about each asset. A site file and a problem file share these keys."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StringConstraints, model_validator

from userinput import Mistake, Mistakes, Schema


def _without_point(value: object) -> object:
    """Many programs write 3 as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


# The bounds keep a slip of the keyboard from reaching the solver as a near-infinite number.
# Strictness keeps `true` from being read as 1, and "1.500" as one and a half.
Amount = Annotated[float, Field(strict=True, ge=0, le=1e9)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e9)]
Price = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
Cost = Annotated[float, Field(strict=True, ge=0, le=1e6)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Efficiency = Annotated[float, Field(strict=True, ge=0.01, le=1)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=64)]
Bus = Literal["ac", "dc"]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_without_point)]
Phase = Annotated[Whole, Field(ge=1, le=3)]
Count = Annotated[Whole, Field(ge=0, le=1_000_000)]
Volts = Annotated[float, Field(strict=True, ge=1, le=1e6)]


def _require_order(table: Schema, low: str, high: str) -> None:
    if getattr(table, low) > getattr(table, high):
        message = f"is above {high} ({getattr(table, high):g}); lower it, or raise {high}"
        raise Mistakes([Mistake((low,), message)])


def steps_in(minutes: float, step_minutes: float) -> int:
    """The number of steps that it takes for so much time to pass."""
    return max(math.ceil(minutes / step_minutes - 1e-9), 0)


class GridRating(Schema):
    max_import_kw: Amount
    max_export_kw: Amount = 0
    max_phase_amps: Positive | None = None
    volts: Volts = 230
    """From phase to neutral."""
    phases: Phase = 3
    demand_charge_per_kw: Cost = 0

    @property
    def kw_per_amp(self) -> float:
        """Of a load spread evenly over the phases."""
        return self.phases * self.volts / 1000

    @property
    def import_limit_kw(self) -> float:
        return min(self.max_import_kw, (self.max_phase_amps or math.inf) * self.kw_per_amp)

    @property
    def export_limit_kw(self) -> float:
        return min(self.max_export_kw, (self.max_phase_amps or math.inf) * self.kw_per_amp)


class Inverter(Schema):
    """The converter between the DC and AC buses; `max_kw` is on its AC side."""

    max_kw: Amount
    dc_to_ac: Efficiency = 1
    ac_to_dc: Efficiency = 1


class PvRating(Schema):
    bus: Bus = "ac"
    efficiency: Efficiency = 1
    curtailment: Literal["switch", "continuous", "none"] = "continuous"
    curtailment_cost_per_kwh: Cost = 0


class BatteryRating(Schema):
    """Powers are at the terminals; the wear prices apply to energy on the cell side."""

    bus: Bus = "ac"
    min_kwh: Amount = 0
    max_kwh: Amount
    max_charge_kw: Amount
    max_discharge_kw: Amount
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1
    charge_cost_per_kwh: Cost = 0
    discharge_cost_per_kwh: Cost = 0
    grid_charging: StrictBool = True
    reserve_kwh: Amount = 0
    """A level that the battery should not fall below while on the grid: a wish."""

    @model_validator(mode="after")
    def _band_in_order(self) -> Self:
        _require_order(self, "min_kwh", "max_kwh")
        return self


class GroupRating(Schema):
    name: Name
    critical: StrictBool = False
    unserved_cost_per_kwh: Cost = 50
    min_on_min: Amount = 0
    min_off_min: Amount = 0
    consumers: Annotated[Whole, Field(ge=1, le=1_000_000)] = 1


class ChargerRating(Schema):
    name: Name
    phases: Phase = 3
    first_phase: Phase = 1
    """The site's phase that the charger's L1 is wired to; L2 and L3 follow in rotation."""
    volts: Volts = 230
    min_amps: Amount = 6
    max_amps: Positive = 32
    amp_step: Amount = 0
    """The current can be set in multiples of this; 0 is continuous."""

    @model_validator(mode="after")
    def _currents_in_order(self) -> Self:
        _require_order(self, "min_amps", "max_amps")
        step = self.amp_step
        if 0 < step < 0.001:
            raise Mistakes([Mistake(("amp_step",), "is below 0.001; write 0 for continuous")])
        if step and max(math.ceil(self.min_amps / step - 1e-9), 1) > self.max_amps / step + 1e-9:
            message = "has no multiple between min_amps and max_amps; lower it"
            raise Mistakes([Mistake(("amp_step",), message)])
        return self


class GeneratorRating(Schema):
    name: Name
    max_kw: Amount
    min_kw: Amount = 0
    cost_per_kwh: Cost = 0
    emission_kg_per_kwh: Cost = 0
    start_cost: Cost = 0
    min_run_min: Amount = 0
    high_share: Share | None = None
    """Output strictly above this share of `max_kw` is the high regime."""
    max_consecutive_high: Count | None = None
    connection: Literal["transfer-switch", "synchroniser"] = "synchroniser"
    """Behind a transfer switch, a generator runs only in an outage."""
    follows_load: StrictBool = False
    """It can only be started and stopped, and then carries the load within its limits."""

    @model_validator(mode="after")
    def _loads_in_order(self) -> Self:
        _require_order(self, "min_kw", "max_kw")
        if self.max_consecutive_high is not None and self.high_share is None:
            message = "needs high_share, which says where the high regime begins; add it"
            raise Mistakes([Mistake(("max_consecutive_high",), message)])
        return self

    @property
    def is_committed(self) -> bool:
        """Whether starting it is a decision apart from its output."""
        return bool(self.min_kw or self.start_cost or self.min_run_min or self.follows_load)

    @property
    def high_kw(self) -> float:
        return self.max_kw * (1 if self.high_share is None else self.high_share)

    def is_high(self, kw: float) -> bool:
        return kw > self.high_kw + 1e-4 + 1e-6 * self.max_kw


class Weights(Schema):
    """Of the three parts of the objective."""

    cost: Cost = 1
    emissions: Cost = 0
    unserved_ev: Cost | None = None
    """A price on each kWh that a car lacks. Without one, cars are filled whenever they can be."""
