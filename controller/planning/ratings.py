"""What stays the same about each asset. A site file and a problem file share these keys."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from userinput import Mistake, Mistakes, Schema

# The bounds keep a slip of the keyboard from reaching the solver as a near-infinite number.
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Price = Annotated[float, Field(ge=-1e6, le=1e6)]
Cost = Annotated[float, Field(ge=0, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=64)]
Bus = Literal["ac", "dc"]
Phase = Literal[1, 2, 3]


def _require_order(table: Schema, low: str, high: str) -> None:
    if getattr(table, low) > getattr(table, high):
        message = f"is above {high} ({getattr(table, high):g}); lower it, or raise {high}"
        raise Mistakes([Mistake((low,), message)])


class GridRating(Schema):
    max_import_kw: Amount
    max_export_kw: Amount = 0
    max_phase_amps: Positive | None = None
    volts: Positive = 230
    demand_charge_per_kw: Cost = 0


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
    grid_charging: bool = True
    reserve_kwh: Amount = 0
    """A level that the battery should not fall below while on the grid: a wish."""

    @model_validator(mode="after")
    def _band_in_order(self) -> Self:
        _require_order(self, "min_kwh", "max_kwh")
        return self


class GroupRating(Schema):
    name: Name
    critical: bool = False
    unserved_cost_per_kwh: Cost = 50
    min_on_min: Amount = 0
    min_off_min: Amount = 0
    consumers: Annotated[int, Field(ge=1, le=1_000_000)] = 1


class ChargerRating(Schema):
    name: Name
    phases: Phase = 3
    first_phase: Phase = 1
    """The site's phase that the charger's L1 is wired to; L2 and L3 follow in rotation."""
    volts: Positive = 230
    min_amps: Amount = 6
    max_amps: Positive = 32
    amp_step: Amount = 0
    """The current can be set in multiples of this; 0 is continuous."""

    @model_validator(mode="after")
    def _currents_in_order(self) -> Self:
        _require_order(self, "min_amps", "max_amps")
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
    max_consecutive_high: Annotated[int, Field(ge=0)] | None = None
    connection: Literal["transfer-switch", "synchroniser"] = "synchroniser"
    """Behind a transfer switch, a generator runs only in an outage."""
    follows_load: bool = False
    """It can only be started and stopped, and then carries the load within its limits."""

    @model_validator(mode="after")
    def _loads_in_order(self) -> Self:
        _require_order(self, "min_kw", "max_kw")
        return self


class Weights(Schema):
    """Of the three parts of the objective."""

    cost: Cost = 1
    emissions: Cost = 0
    unserved_ev: Cost = 1
