"""The past day and the plan ahead, as the same columns, ready to be charted.

Grid power is positive on import, and battery power on discharge. What is unknown is left out.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from controller.control.planned import Planned
from controller.control.recorder import INTERVAL, PV, Record, load_series
from controller.site.site import Site
from controller.web.journal import PAST

Row = dict[str, float | None]
"""Means from `start_s` to `end_s`, which are epoch seconds."""


def timeline(
    site: Site, at: datetime, records: Iterable[Record], planned: Planned | None
) -> dict[str, Any]:
    recent = sorted((r for r in records if at - PAST <= r.start <= at), key=lambda r: r.start)
    past = [_rounded(_recorded(site, record)) for record in recent]
    if planned is None:
        return {"past": past, "ahead": [], "groups_on": {}}
    return {
        "past": past,
        "ahead": [_rounded(_step(planned, t)) for t in range(planned.problem.steps)],
        "groups_on": {n: [not shed for shed in g.shed] for n, g in planned.plan.groups.items()},
    }


def _recorded(site: Site, record: Record) -> Row:
    get = record.values.get
    load_kw = _difference(get("served_kw"), get("chargers_kw"))
    if load_kw is None:
        # Imported history has only the series that are forecast.
        loads_kw = [get(load_series(c.name)) for c in site.groups + site.customers]
        load_kw = None if None in loads_kw else sum(filter(None, loads_kw))
    return {
        "start_s": record.start.timestamp(),
        "end_s": (record.start + INTERVAL).timestamp(),
        "pv_kw": get("pv_used_kw", get(PV)),
        "load_kw": load_kw,
        "cars_kw": get("chargers_kw"),
        "generators_kw": get("generators_kw"),
        "grid_kw": _difference(get("import_kw"), get("export_kw")),
        "battery_kw": get("battery_kw"),
        "energy_kwh": get("energy_kwh"),
        "buy_price": get("buy_price"),
        "sell_price": get("sell_price"),
        "islanded_share": get("islanded_share"),
    }


def _step(planned: Planned, t: int) -> Row:
    plan, problem = planned.plan, planned.problem
    groups_kw = sum(g.demand_kw[t] for g in problem.groups if not plan.groups[g.name].shed[t])
    demands = planned.demand_forecasts.values()
    row: Row = {
        "start_s": (planned.start + t * planned.step).timestamp(),
        "end_s": (planned.start + (t + 1) * planned.step).timestamp(),
        "pv_kw": plan.pv.used_kw[t] if plan.pv else None,
        "load_kw": groups_kw + sum(c.served_kw[t] for c in plan.customers.values()),
        "cars_kw": sum(charger.kw[t] for charger in plan.chargers.values()),
        "generators_kw": sum(generator.kw[t] for generator in plan.generators.values()),
        "grid_kw": plan.grid.import_kw[t] - plan.grid.export_kw[t] if plan.grid else 0,
        "islanded_share": float(problem.islanded),
    }
    if demands:
        row["load_low_kw"] = sum(band.p10[t] for band in demands)
        row["load_high_kw"] = sum(band.p90[t] for band in demands)
    if band := planned.pv_forecast:
        row |= {"pv_low_kw": band.p10[t], "pv_high_kw": band.p90[t]}
    if plan.battery and problem.battery:
        before_kwh = plan.battery.energy_kwh[t - 1] if t else problem.battery.energy_kwh
        row["energy_kwh"] = (before_kwh + plan.battery.energy_kwh[t]) / 2
        row["reserve_kwh"] = problem.battery.final_min_kwh or problem.battery.reserve_kwh
        row["battery_kw"] = plan.battery.discharge_kw[t] - plan.battery.charge_kw[t]
    if grid := problem.grid:
        row["buy_price"] = grid.buy_price[t]
        row["sell_price"] = grid.sell_price[t] if grid.sell_price else None
    return row


def _difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def _rounded(row: Row) -> Row:
    return {key: round(value, 4) for key, value in row.items() if value is not None}
