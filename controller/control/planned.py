"""A plan, with what it was made from."""

from datetime import datetime, timedelta

from pydantic import AwareDatetime, Field

from controller.planning.plan import Plan, Values
from controller.planning.policy import Preset
from controller.planning.problem import Problem
from userinput import Schema


class Band(Schema):
    """A forecast in kW, one value a step."""

    mean: Values
    p10: Values
    p90: Values
    source: str


class Planned(Schema):
    start: AwareDatetime
    problem: Problem
    plan: Plan
    sessions: dict[str, str] = Field(default_factory=dict)
    """The session that each charger's part of the plan is meant for."""
    pv_forecast: Band | None = None
    demand_forecasts: dict[str, Band] = Field(default_factory=dict)
    policy: Preset | None = None
    prices_estimated_from: AwareDatetime | None = None
    forecast_problem: str | None = None

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.problem.step_minutes)

    def index(self, moment: datetime) -> int | None:
        """The step that the moment falls in."""
        index = (moment - self.start) // self.step
        return index if 0 <= index < self.problem.steps else None
