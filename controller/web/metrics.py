"""The latest report in Prometheus's text format. What is unknown is left out, never zero."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar, get_args

from controller.continuity.compensation import compensation
from controller.control.ladder import Rung
from controller.site.site import Site
from controller.web.journal import Journal

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
WATTS_PER_KW, JOULES_PER_KWH = 1000, 3.6e6
"""Prometheus's convention is base units."""

T = TypeVar("T")


@dataclass(frozen=True)
class Metric:
    name: str
    help: str
    values: float | Mapping[str, float | None] | None
    label: str = ""
    """What the keys of `values` are."""
    factor: float = 1


def exposition(site: Site, journal: Journal, age_s: float) -> str:
    metrics = (*_service(journal, age_s), *_supply(site, journal), *_loads(site, journal))
    return "".join(f"{line}\n" for metric in metrics for line in _lines(site, metric))


def _service(journal: Journal, age_s: float) -> Iterator[Metric]:
    report = journal.report
    yield Metric("report_age_seconds", "Time since the last control cycle.", age_s)
    yield Metric("cycles_total", "Control cycles since the start.", journal.cycles)
    yield Metric("plans_total", "Attempts to plan since the start.", journal.attempts)
    yield Metric("plan_failures_total", "Attempts that gave no plan.", journal.failures)
    rungs = {rung: rung == report.rung for rung in get_args(Rung)}
    yield Metric("rung", "1 for the rung of the fallback ladder in use.", rungs, "rung")
    for solve in journal.solves[-1:]:
        yield Metric("solve_seconds", "Time that the last attempt to plan took.", solve.seconds)
        yield Metric("solve_budget_seconds", "Time that it was allowed.", solve.budget_s)
    gap = report.planned.plan.gap if report.planned else None
    yield Metric("plan_gap_ratio", "How far the plan may be from the best possible.", gap)
    yield Metric("alarms", "Number of standing alarms.", len(report.alarms))
    yield Metric("alarm", "1 for each standing alarm.", dict.fromkeys(report.alarms, 1), "alarm")
    online = _each(report.devices, lambda device: device.online)
    yield Metric("device_online", "1 while the device answers.", online, "device")
    writes = _each(report.devices, lambda device: device.writes)
    yield Metric("device_writes_total", "Write requests since the start.", writes, "device")
    stored = _each(report.devices, lambda device: device.stored_writes)
    yield Metric("device_stored_writes_total", "Those that may wear its memory.", stored, "device")


def _supply(site: Site, journal: Journal) -> Iterator[Metric]:
    report = journal.report
    now, snapshot = report.now, report.now.snapshot
    yield Metric("islanded", "1 during an outage.", now.islanded)
    yield _power("grid", "Power at the grid meter; positive is import.", snapshot.grid_kw)
    yield _power("load", "Power of all loads.", None if now.blind else now.load_kw)
    if site.pv:
        yield _power("pv", "PV power.", snapshot.pv_kw)
    if site.battery:
        yield _power("battery", "Battery power; positive is discharge.", snapshot.battery_kw)
        stored = snapshot.energy_kwh
        yield Metric("battery_energy_joules", "Stored energy.", stored, factor=JOULES_PER_KWH)
        share = None if stored is None else stored / site.battery.capacity_kwh
        yield Metric("battery_charge_ratio", "State of charge.", share)
    generated_kw = _each(now.generators, lambda g: g.power_kw if g.reachable else None)
    yield _power("generator", "Generator power.", generated_kw)
    prices = {"buy": report.buy_price, "sell": report.sell_price}
    yield Metric("price_per_kwh", "Price in the tariff's currency.", prices, "direction")


def _loads(site: Site, journal: Journal) -> Iterator[Metric]:
    report = journal.report
    groups, chargers, month = report.now.groups, report.now.chargers, report.indicators
    supplied = _each(groups, lambda group: group.supplied)
    yield Metric("group_supplied", "1 while the group has power.", supplied, "group")
    yield _power("group", "Group power.", _each(groups, lambda g: g.measured_kw if g.closed else 0))
    dic_min, dmic_min = _each(month, lambda i: i.dic_min), _each(month, lambda i: i.dmic_min)
    yield Metric("group_dic_seconds", "Time without supply this month.", dic_min, "group", 60)
    yield Metric("group_fic", "Interruptions this month.", _each(month, lambda i: i.fic), "group")
    yield Metric("group_dmic_seconds", "Longest interruption this month.", dmic_min, "group", 60)
    rules = site.continuity
    owed = {name: compensation(rules, report.mean_kw[name], i).paid for name, i in month.items()}
    yield Metric("group_compensation", "Owed this month, in the tariff's currency.", owed, "group")
    yield Metric("dic_limit_seconds", "Monthly limit of DIC.", rules.dic_limit_min, factor=60)
    yield Metric("fic_limit", "Monthly limit of FIC.", rules.fic_limit)
    yield Metric("dmic_limit_seconds", "Monthly limit of DMIC.", rules.dmic_limit_min, factor=60)
    charging_kw = _each(chargers, lambda c: c.power_kw if c.reachable else None)
    yield _power("charger", "Charger power.", charging_kw)
    plugged = _each(chargers, lambda c: c.car is not None if c.reachable else None)
    yield Metric("charger_plugged", "1 while a car is plugged in.", plugged, "charger")
    lacking_kwh = _each(chargers, lambda c: c.car.remaining_kwh if c.car else None)
    yield Metric(
        "charger_remaining_joules", "What the car lacks.", lacking_kwh, "charger", JOULES_PER_KWH
    )
    yield _power("customer", "Customer power.", report.now.snapshot.customers_kw)


def _power(asset: str, help: str, kw: float | Mapping[str, float | None] | None) -> Metric:
    return Metric(f"{asset}_power_watts", help, kw, asset, WATTS_PER_KW)


def _each(items: Mapping[str, T], value: Callable[[T], float | None]) -> dict[str, float | None]:
    return {name: value(item) for name, item in items.items()}


def _lines(site: Site, metric: Metric) -> Iterator[str]:
    name, labels = f"gridwarden_{metric.name}", f"site={_quoted(site.name)}"
    if isinstance(metric.values, Mapping):
        samples = {f"{labels},{metric.label}={_quoted(k)}": v for k, v in metric.values.items()}
    else:
        samples = {labels: metric.values}
    known = {labels: value for labels, value in samples.items() if value is not None}
    if known:
        yield f"# HELP {name} {metric.help}"
        yield f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in known.items():
        yield f"{name}{{{labels}}} {value * metric.factor:.12g}"


def _quoted(text: str) -> str:
    escaped = text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return f'"{escaped}"'
