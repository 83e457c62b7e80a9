"""A planning problem: each asset's rating, its state now and its series over the horizon."""

from typing import Annotated

from pydantic import AwareDatetime, Field

from controller.continuity.rules import Rules
from controller.planning.ratings import (
    Amount,
    BatteryRating,
    ChargerRating,
    Cost,
    GeneratorRating,
    GridRating,
    GroupRating,
    Inverter,
    Name,
    Phase,
    Positive,
    Price,
    PvRating,
    Share,
    Weights,
)
from userinput import Schema

LONG_AGO_MIN = 1e6

Powers = tuple[Amount, ...]
Prices = tuple[Price, ...]


class Grid(GridRating):
    buy_price: Prices
    sell_price: Prices | None = None
    emission_kg_per_kwh: tuple[Cost, ...] | None = None
    peak_so_far_kw: Amount = 0
    """The demand charge is owed only on import above this."""


class Pv(PvRating):
    available_kw: Powers


class Battery(BatteryRating):
    energy_kwh: Amount
    final_min_kwh: Amount | None = None
    final_value_per_kwh: Price = 0


class Group(GroupRating):
    demand_kw: Powers
    mean_demand_kw: Amount | None = None
    """Sets the compensation rate; by default, the mean of `demand_kw`."""
    shed: bool = False
    state_age_min: Amount = LONG_AGO_MIN
    locked: bool = False
    """Its switch cannot be moved, so `shed` holds for the whole horizon."""
    dic_min: Amount = 0
    fic: Amount = 0
    dmic_min: Amount = 0


class Vehicle(Schema):
    """States either `needed_kwh`, or `capacity_kwh` and `soc`."""

    phases: Phase = 3
    max_kw: Positive | None = None
    needed_kwh: Amount | None = None
    capacity_kwh: Positive | None = None
    soc: Share | None = None
    target_soc: Share = 1
    arrives_in_min: Amount = 0
    departs_in_min: Amount | None = None
    priority: Annotated[float, Field(gt=0, le=1000)] = 1


class Charger(ChargerRating):
    vehicle: Vehicle | None = None
    previous_amps: tuple[Amount, ...] = ()
    """The last plan from now on, of any length. Departing from it costs a little."""


class Generator(GeneratorRating):
    running: bool = False
    state_age_min: Amount = LONG_AGO_MIN
    high_steps: Annotated[int, Field(ge=0)] = 0
    """Steps in a row that it has just run in the high regime."""


class Customer(Schema):
    """Pays for what it gets, and can be turned down."""

    name: Name
    demand_kw: Powers
    payment_per_kwh: Cost = 0
    min_share: Share = 0


class Scenario(Schema):
    """One possible future. Series that it leaves out are the problem's own."""

    weight: Positive = 1
    pv_available_kw: Powers | None = None
    demand_kw: dict[str, Powers] = Field(default_factory=dict)
    """By group name."""
    buy_price: Prices | None = None
    sell_price: Prices | None = None


class Risk(Schema):
    cvar_weight: Share = 0
    cvar_level: Annotated[float, Field(ge=0, lt=1)] = 0.9


class Problem(Schema):
    step_minutes: Positive
    start: AwareDatetime | None = None
    islanded: bool = False
    grid: Grid | None = None
    inverter: Inverter | None = None
    pv: Pv | None = None
    battery: Battery | None = None
    continuity: Rules | None = None
    groups: tuple[Group, ...] = ()
    chargers: tuple[Charger, ...] = ()
    generators: tuple[Generator, ...] = ()
    customers: tuple[Customer, ...] = ()
    weights: Weights = Weights()
    scenarios: tuple[Scenario, ...] = ()
    risk: Risk = Risk()

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def steps(self) -> int:
        series = [consumer.demand_kw for consumer in self.groups + self.customers]
        series += [self.pv.available_kw] if self.pv else []
        series += [self.grid.buy_price] if self.grid else []
        return len(series[0]) if series else 0
