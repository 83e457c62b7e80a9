"""A planning problem: each asset's rating, its state now and its series over the horizon."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AwareDatetime,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from controller.continuity.rules import Rules
from controller.planning.consistency import MAX_ENTRIES, all_series, other_mistakes, size_mistakes
from controller.planning.ratings import (
    Amount,
    BatteryRating,
    ChargerRating,
    Cost,
    Count,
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
    steps_in,
)
from userinput import Mistake, Mistakes, Schema

LONG_AGO_MIN = 1e6

PolicyName = Literal["auto", "balanced", "conserve", "serve"]
Powers = Annotated[tuple[Amount, ...], Field(fail_fast=True)]
Prices = Annotated[tuple[Price, ...], Field(fail_fast=True)]
Factors = Annotated[tuple[Cost, ...], Field(fail_fast=True)]


class Grid(GridRating):
    buy_price: Prices
    sell_price: Prices | None = None
    emission_kg_per_kwh: Factors | None = None
    peak_so_far_kw: Amount = 0
    """The demand charge is owed only on import above this."""


class Pv(PvRating):
    available_kw: Powers


class Battery(BatteryRating):
    energy_kwh: Amount
    final_min_kwh: Amount | None = None
    final_value_per_kwh: Price = 0
    outage_reserve_kwh: Powers | None = None
    """The level to keep at the end of each step of an outage, in case a generator fails."""

    @property
    def floor_kwh(self) -> float:
        """A battery outside its band is not driven further out."""
        return min(self.min_kwh, self.energy_kwh)

    @property
    def ceiling_kwh(self) -> float:
        return max(self.max_kwh, self.energy_kwh)


class Group(GroupRating):
    demand_kw: Powers
    mean_demand_kw: Amount | None = None
    """Sets the compensation rate; by default, the mean of `demand_kw`."""
    shed: StrictBool = False
    state_age_min: Amount = LONG_AGO_MIN
    locked: StrictBool = False
    """Its switch cannot be moved, so `shed` holds for the whole horizon."""
    dic_min: Amount = 0
    fic: Amount = 0
    dmic_min: Amount = 0

    @model_validator(mode="before")
    @classmethod
    def _just_shed_unless_told(cls, data: object) -> object:
        """An interruption of unknown age would otherwise count as the longest ever."""
        if isinstance(data, dict) and data.get("shed") is True:
            return {"state_age_min": 0, **data}
        return data

    @property
    def switchable(self) -> bool:
        return not (self.critical or self.locked)

    @property
    def mean_kw(self) -> float:
        if self.mean_demand_kw is None:
            return sum(self.demand_kw) / len(self.demand_kw)
        return self.mean_demand_kw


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
    priority: Annotated[float, Field(strict=True, gt=0, le=1000)] = 1

    @model_validator(mode="after")
    def _states_its_need(self) -> Self:
        if self.needed_kwh is None and (self.capacity_kwh is None or self.soc is None):
            raise ValueError("needs either needed_kwh, or both capacity_kwh and soc; add them")
        if self.needed_kwh is not None and self.soc is not None:
            raise ValueError("has both needed_kwh and soc; keep one")
        if self.departs_in_min is not None and self.departs_in_min < self.arrives_in_min:
            raise Mistakes([Mistake(("departs_in_min",), "is before arrives_in_min; raise it")])
        return self

    @property
    def need_kwh(self) -> float:
        if self.needed_kwh is not None:
            return self.needed_kwh
        return (self.capacity_kwh or 0) * max(self.target_soc - (self.soc or 0), 0)


class Charger(ChargerRating):
    vehicle: Vehicle | None = None
    previous_amps: Annotated[tuple[Amount, ...], Field(fail_fast=True)] = ()
    """The last plan from now on, of any length. Departing from it costs a little."""


class Generator(GeneratorRating):
    running: StrictBool = False
    state_age_min: Amount = LONG_AGO_MIN
    high_steps: Count = 0
    """Steps in a row that it has just run in the high regime."""


class Customer(Schema):
    """Pays for what it gets, and can be turned down unless it is `firm`."""

    name: Name
    demand_kw: Powers
    payment_per_kwh: Cost = 0
    min_share: Share = 0
    min_kw: Powers | None = None
    """A minimum for each step, on top of the share."""
    unserved_ev_per_kwh: Cost | None = None
    """Marks a demand of cars: each kWh turned down adds this much to `unserved_ev`."""
    in_full: StrictBool = False
    """It is turned down for groups and for lack of supply, but never for a price."""
    firm: StrictBool = False
    """Nothing can turn it down, so it is planned for like a critical group."""

    @model_validator(mode="before")
    @classmethod
    def _in_full_unless_it_has_terms(cls, data: object) -> object:
        """At a payment of 0, the cheapest plan would give it nothing."""
        terms = ("payment_per_kwh", "min_share", "min_kw", "unserved_ev_per_kwh")
        if isinstance(data, dict) and all(data.get(key) is None for key in terms):
            return {"in_full": True, **data}
        return data

    @property
    def minimums_kw(self) -> list[tuple[float, ...]]:
        share = [tuple(kw * self.min_share for kw in self.demand_kw)] if self.min_share else []
        return share + ([tuple(map(min, self.min_kw, self.demand_kw))] if self.min_kw else [])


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
    cvar_level: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.9


class Problem(Schema):
    step_minutes: Annotated[float, Field(strict=True, ge=0.1, le=44_640)]
    start: AwareDatetime | None = None
    islanded: StrictBool = False
    policy: PolicyName | None = None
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
        return next((len(series) for _, series in all_series(self)), 0)

    @property
    def live_grid(self) -> Grid | None:
        return None if self.islanded else self.grid

    @property
    def needs_generator(self) -> bool:
        """An island whose grid no battery forms. One at its floor still does: it is not empty."""
        battery = self.battery
        if battery is None or (battery.bus == "dc" and not self.converter.max_kw):
            return self.islanded
        return self.islanded and not (battery.max_discharge_kw and battery.ceiling_kwh)

    @property
    def firm_customers(self) -> list[Customer]:
        return [customer for customer in self.customers if customer.firm]

    @property
    def kept_kwh(self) -> tuple[float, ...]:
        """The battery's reserve at the end of each step. One below it keeps what it has."""
        battery, nothing = self.battery, (0.0,) * self.steps
        if battery is None:
            return nothing
        levels_kwh = battery.outage_reserve_kwh or nothing
        if self.live_grid:
            levels_kwh = (battery.reserve_kwh,) * self.steps
        return tuple(min(kwh, battery.energy_kwh) for kwh in levels_kwh)

    @property
    def converter(self) -> Inverter:
        """With no inverter given, the two buses are one."""
        return self.inverter or _NO_INVERTER

    @property
    def futures(self) -> tuple["Problem", ...]:
        """A problem without scenarios for each scenario."""
        return tuple(map(self._under, self.scenarios)) or (self,)

    @property
    def probabilities(self) -> tuple[float, ...]:
        weights = [scenario.weight for scenario in self.scenarios] or [1]
        return tuple(weight / sum(weights) for weight in weights)

    def steps_in(self, minutes: float) -> int:
        return steps_in(minutes, self.step_minutes)

    def steps_held_off(self, group: Group) -> int:
        """For how long a group that is shed now has to stay so."""
        if group.shed and group.locked:
            return self.steps
        held = group.shed and not group.critical
        return self.steps_in(group.min_off_min - group.state_age_min) if held else 0

    def steps_held_on(self, group: Group) -> int:
        return 0 if group.shed else self.steps_in(group.min_on_min - group.state_age_min)

    def may_run(self, generator: Generator) -> bool:
        return self.live_grid is None or generator.connection == "synchroniser"

    def commits(self, generator: Generator) -> bool:
        """Whether running is a decision apart from its output, as it is if it forms the grid."""
        return generator.is_committed or self.needs_generator

    def _under(self, scenario: Scenario) -> "Problem":
        return _with(
            self,
            scenarios=(),
            pv=self.pv and _with(self.pv, available_kw=scenario.pv_available_kw),
            grid=self.grid
            and _with(self.grid, buy_price=scenario.buy_price, sell_price=scenario.sell_price),
            groups=tuple(_with(g, demand_kw=scenario.demand_kw.get(g.name)) for g in self.groups),
        )

    @field_validator(*MAX_ENTRIES, mode="before")
    @classmethod
    def _is_not_too_long(cls, entries: object, info: ValidationInfo) -> object:
        most = MAX_ENTRIES[str(info.field_name)]
        if isinstance(entries, list | tuple) and len(entries) > most:
            raise ValueError(f"has {len(entries)} entries, over the limit of {most}; use fewer")
        return entries

    @field_validator("start", mode="before")
    @classmethod
    def _is_no_number(cls, start: object) -> object:
        """20260301 would be taken for seconds since 1970."""
        if str(start).lstrip("-").replace(".", "").isdigit():
            raise ValueError("must be a time with its offset, such as 2026-03-01T00:00-03:00")
        return start

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        Mistakes.raise_any(size_mistakes(self))
        Mistakes.raise_any(other_mistakes(self))
        return self


_NO_INVERTER = Inverter(max_kw=1e9)
_Table = TypeVar("_Table", bound=Schema)


def _with(table: _Table, **values: object) -> _Table:
    return table.model_copy(update={k: v for k, v in values.items() if v is not None})
