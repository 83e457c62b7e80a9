"""What an operator may ask for."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from controller.control.commands import Refused
from controller.control.overrides import CarWish, TimedLevel, TimedPolicy, TimedSwitch
from controller.control.situation import Situation
from controller.planning.policy import PolicyName
from controller.planning.ratings import Amount, Name
from controller.site.site import Site
from controller.telemetry.commands.base import (
    Minutes,
    Moment,
    Order,
    Outcome,
    ahead,
    changed,
    local,
    require_known,
)

MAX_NEED_KWH = 1000
MAX_PRIORITY = 1000

_MODES = {"plan": "follows the plan", "now": "charges now", "pause": "is paused"}


class Car(Order):
    """For the car at a charger, until it is unplugged. What is left out stays as it is."""

    charger: Name
    session: Name | None = None
    """If given, the command is refused when another car has taken the place."""
    needed_kwh: Annotated[float, Field(strict=True, ge=0, le=MAX_NEED_KWH)] | None = None
    """Over the whole session, including what the car already has."""
    departs: Moment | None = None
    departs_in_minutes: Minutes | None = None
    priority: Annotated[float, Field(strict=True, gt=0, le=MAX_PRIORITY)] | None = None
    mode: Literal["plan", "now", "pause"] | None = None

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.departs and self.departs_in_minutes is not None:
            raise ValueError("has both departs and departs_in_minutes; keep one")
        asked = (self.needed_kwh, self.departs, self.departs_in_minutes, self.priority, self.mode)
        if all(value is None for value in asked):
            raise ValueError("asks for nothing; add needed_kwh, departs, priority or mode")
        return self

    def apply(self, site: Site, now: Situation) -> Outcome:
        require_known("charger", self.charger, now.chargers)
        car = now.chargers[self.charger].car
        if car is None:
            raise Refused(f"There is no car at {self.charger}.")
        if self.session not in (None, car.session):
            raise Refused(f"That session is over: another car is at {self.charger}.")
        asked = self.model_dump(include={"needed_kwh", "priority", "mode"}, exclude_none=True)
        if self.departs:
            asked["departs"] = ahead(now.at, "departs", self.departs)
        elif self.departs_in_minutes is not None:
            asked["departs"] = now.at + timedelta(minutes=self.departs_in_minutes)
        before = now.overrides.cars.get(self.charger, CarWish(session=car.session))
        wish = before.model_copy(update=asked)
        needed_kwh = car.needed_kwh if wish.needed_kwh is None else wish.needed_kwh
        return changed(now, cars={**now.overrides.cars, self.charger: wish}), (
            f"The car at {self.charger} {_MODES[wish.mode]}. It needs {needed_kwh:g} kWh by "
            f"{local(site, wish.departs or car.departs)}, "
            f"with priority {wish.priority or car.priority:g}."
        )


class Lasting(Order):
    until: Moment | None = None
    for_minutes: Minutes | None = None
    """In place of `until`. Zero withdraws the command in force."""

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.until is None) == (self.for_minutes is None):
            raise ValueError("needs either until or for_minutes; give one")
        if self.for_minutes != 0:
            for key in type(self).model_fields.keys() - Lasting.model_fields.keys():
                if getattr(self, key) is None:
                    raise ValueError(f"{key} is missing; add it")
        return self

    def _end(self, now: Situation) -> datetime | None:
        if self.until:
            return ahead(now.at, "until", self.until)
        return now.at + timedelta(minutes=self.for_minutes) if self.for_minutes else None


class Group(Lasting):
    """Forces a group on or off, as far as the guard allows."""

    group: Name
    on: StrictBool | None = None

    def apply(self, site: Site, now: Situation) -> Outcome:
        name = self.group
        require_known("group", name, now.groups)
        forced = {key: timed for key, timed in now.overrides.groups_on.items() if key != name}
        if (until := self._end(now)) is None or self.on is None:
            return changed(now, groups_on=forced), f"{name} follows the plan."
        group = next(group for group in site.groups if group.name == name)
        if group.critical:
            raise Refused(f"{name} is critical, so it is always on.")
        if group.relay is None:
            raise Refused(f"{name} has no relay, so it cannot be switched.")
        forced[name] = TimedSwitch(value=self.on, until=until)
        return changed(now, groups_on=forced), (
            f"{name} is forced {'on' if self.on else 'off'} until {local(site, until)}, "
            "within its minimum times and what the supply can carry."
        )


class Reserve(Lasting):
    """Sets the level that the battery keeps."""

    reserve_kwh: Amount | None = None

    def apply(self, site: Site, now: Situation) -> Outcome:
        if (battery := site.battery) is None:
            raise Refused("The site has no battery.")
        if (until := self._end(now)) is None or self.reserve_kwh is None:
            return changed(now, reserve_kwh=None), "The reserve is that of the site file."
        if not battery.min_kwh <= self.reserve_kwh <= battery.max_kwh:
            raise Refused(f"reserve_kwh must be from {battery.min_kwh:g} to {battery.max_kwh:g}.")
        return (
            changed(now, reserve_kwh=TimedLevel(value=self.reserve_kwh, until=until)),
            f"The battery keeps {self.reserve_kwh:g} kWh until {local(site, until)}.",
        )


class Policy(Lasting):
    """Sets the policy for outages."""

    policy: PolicyName | None = None

    def apply(self, site: Site, now: Situation) -> Outcome:
        if (until := self._end(now)) is None or self.policy is None:
            return changed(now, policy=None), f"The outage policy is {site.outage.policy}."
        return (
            changed(now, policy=TimedPolicy(value=self.policy, until=until)),
            f"The outage policy is {self.policy} until {local(site, until)}.",
        )


class Outage(Lasting):
    """Says for how long the grid is expected to stay away."""

    def apply(self, site: Site, now: Situation) -> Outcome:
        if (until := self._end(now)) is None:
            return changed(now, outage_ends=None), "The end of the outage is unknown."
        return changed(now, outage_ends=until), f"The grid is expected at {local(site, until)}."


class Replan(Order):
    """Asks for a new plan now."""

    def apply(self, site: Site, now: Situation) -> Outcome:
        return now.overrides, "A new plan is on its way."
