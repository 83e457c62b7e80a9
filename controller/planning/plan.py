"""A plan: one value a step for each asset. Every power is zero or more."""

from typing import Literal

from pydantic import Field

from userinput import Schema

Values = tuple[float, ...]
Switches = tuple[bool, ...]


class GridPlan(Schema):
    import_kw: Values
    export_kw: Values


class PvPlan(Schema):
    used_kw: Values
    connected: Switches


class BatteryPlan(Schema):
    charge_kw: Values
    discharge_kw: Values
    energy_kwh: Values
    """At the end of each step."""


class GroupPlan(Schema):
    """The indicators are those at the end of the horizon."""

    shed: Switches
    unserved_kw: Values
    dic_min: float
    fic: float
    dmic_min: float
    compensation: float


class ChargerPlan(Schema):
    """`amps` and `kw` are the setpoint while the car is there."""

    amps: Values
    kw: Values
    from_pv_kw: Values
    from_battery_kw: Values
    from_grid_kw: Values


class GeneratorPlan(Schema):
    kw: Values
    high: Switches
    running: Switches


class CustomerPlan(Schema):
    served_kw: Values


class Plan(Schema):
    status: Literal["optimal", "feasible", "rules"]
    objective: float
    bound: float | None = None
    seconds: float = 0
    costs: dict[str, float] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    grid: GridPlan | None = None
    pv: PvPlan | None = None
    battery: BatteryPlan | None = None
    groups: dict[str, GroupPlan] = Field(default_factory=dict)
    chargers: dict[str, ChargerPlan] = Field(default_factory=dict)
    generators: dict[str, GeneratorPlan] = Field(default_factory=dict)
    customers: dict[str, CustomerPlan] = Field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """How far the objective may be above the best possible, as a share of it."""
        if self.bound is None:
            return None
        return max(self.objective - self.bound, 0) / max(abs(self.objective), 1e-9)
