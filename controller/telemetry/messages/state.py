"""The site at one moment."""

from typing import Literal, Self

from controller.control.ladder import Rung
from controller.control.reasons import reasons
from controller.control.report import Report
from controller.control.reserve import reserve_kwh
from controller.control.situation import Car
from controller.planning.policy import PolicyName
from controller.site.site import Site
from controller.telemetry.messages.base import Fine, Measured, Message, Number, Part, Time


class GroupNow(Part):
    on: bool
    """Whether its contactor is closed."""
    supplied: bool | None
    power_kw: Measured
    demand_kw: Measured
    """What it takes, or would take if it were on."""
    critical: bool
    controllable: bool
    forced: Literal["on", "off", "auto"]
    forced_until: Time | None
    overruled: str | None
    """Why the guard departs from the plan or the command."""

    @classmethod
    def from_report(cls, report: Report, name: str, critical: bool) -> Self:
        group, forced = report.now.groups[name], report.now.overrides.groups_on.get(name)
        return cls(
            on=group.closed,
            supplied=group.supplied,
            power_kw=group.measured_kw if group.closed else 0,
            demand_kw=group.demand_kw,
            critical=critical,
            controllable=group.controllable,
            forced="auto" if forced is None else "on" if forced.value else "off",
            forced_until=forced.until if forced else None,
            overruled=report.setpoints.overruled.get(f"group/{name}"),
        )


class CarNow(Part):
    session: str
    arrived: Time
    departs: Time
    delivered_kwh: Number
    needed_kwh: Number
    """Over the whole session."""
    priority: Number
    phases: int
    full: bool
    mode: Literal["plan", "now", "pause"]

    @classmethod
    def from_car(cls, car: Car) -> Self:
        return cls.model_validate(car, from_attributes=True)


class ChargerNow(Part):
    reachable: bool
    power_kw: Measured
    offered_amps: Number
    car: CarNow | None
    overruled: str | None

    @classmethod
    def from_report(cls, report: Report, name: str) -> Self:
        charger = report.now.chargers[name]
        return cls(
            reachable=charger.reachable,
            power_kw=charger.power_kw if charger.reachable else None,
            offered_amps=report.setpoints.chargers_amps.get(name, charger.offered_amps),
            car=CarNow.from_car(charger.car) if charger.car else None,
            overruled=report.setpoints.overruled.get(f"charger/{name}"),
        )


class GeneratorNow(Part):
    running: bool | None
    power_kw: Measured
    fuel_pct: Measured

    @classmethod
    def from_report(cls, report: Report, name: str) -> Self:
        if reading := report.now.snapshot.generators[name]:
            return cls.model_validate(reading, from_attributes=True)
        return cls(running=None, power_kw=None, fuel_pct=None)


class CustomerNow(Part):
    power_kw: Measured
    limit_kw: Measured
    """The most that it may take; null is no limit."""


class State(Message):
    """The site now. A measurement that is missing, stale or impossible is null."""

    mode: Literal["grid", "island"]
    rung: Rung
    """The rung of the fallback ladder that is in use."""
    observing: bool
    """Setpoints are worked out, but written to no device."""
    grid_present: bool | None
    grid_kw: Measured
    """Positive is import."""
    phase_amps: tuple[Measured, ...] | None
    pv_kw: Measured
    load_kw: Measured
    """Groups, chargers and customers together."""
    battery_kw: Measured
    """Positive is discharge."""
    battery_setpoint_kw: Measured
    """Null while the inverter is left to self-consumption."""
    battery_kwh: Measured
    soc_pct: Measured
    reserve_kwh: Number
    currency: str
    buy_price_per_kwh: Fine
    sell_price_per_kwh: Fine
    policy: PolicyName
    """For an outage, as set in the site file or by a command."""
    outage_ends: Time | None
    """As an operator expects it."""
    groups: dict[str, GroupNow]
    chargers: dict[str, ChargerNow]
    generators: dict[str, GeneratorNow]
    customers: dict[str, CustomerNow]
    reasons: dict[str, str]
    """Why each asset does what it does, by `battery`, `pv`, `group/NAME` and the like."""

    @classmethod
    def from_report(cls, site: Site, report: Report) -> Self:
        now, snapshot, overrides = report.now, report.now.snapshot, report.now.overrides
        soc_pct = None
        if site.battery and snapshot.energy_kwh is not None:
            soc_pct = 100 * snapshot.energy_kwh / site.battery.capacity_kwh
        return cls(
            site=site.name,
            at=now.at,
            mode="island" if now.islanded else "grid",
            rung=report.rung,
            observing=report.observing,
            grid_present=snapshot.grid_present,
            grid_kw=snapshot.grid_kw,
            phase_amps=snapshot.phase_amps and snapshot.phase_amps[: site.grid.phases],
            pv_kw=snapshot.pv_kw,
            load_kw=None if now.blind else now.load_kw,
            battery_kw=snapshot.battery_kw,
            battery_setpoint_kw=report.setpoints.battery_kw,
            battery_kwh=snapshot.energy_kwh,
            soc_pct=soc_pct,
            reserve_kwh=reserve_kwh(site, now),
            currency=site.tariff.currency,
            buy_price_per_kwh=report.buy_price,
            sell_price_per_kwh=report.sell_price,
            policy=overrides.policy.value if overrides.policy else site.outage.policy,
            outage_ends=overrides.outage_ends,
            groups={g.name: GroupNow.from_report(report, g.name, g.critical) for g in site.groups},
            chargers={name: ChargerNow.from_report(report, name) for name in now.chargers},
            generators={name: GeneratorNow.from_report(report, name) for name in now.generators},
            customers={
                name: CustomerNow(power_kw=kw, limit_kw=report.setpoints.customers_kw.get(name))
                for name, kw in snapshot.customers_kw.items()
            },
            reasons=reasons(site, report),
        )
