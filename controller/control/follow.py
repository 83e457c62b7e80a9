"""One step of a plan to the setpoints that carry it out, given how things really are."""

from dataclasses import replace
from itertools import takewhile

from controller.control.planned import Planned
from controller.control.reserve import reserve_kwh
from controller.control.rules import by_rules
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.control.top_up import top_up_amps
from controller.site.assets import SiteCharger
from controller.site.power import battery_kw_for
from controller.site.site import Site

NEGLIGIBLE_KW = 0.05
PROBE = 0.05
"""As a share of the battery's charging power."""


def wished(
    site: Site, now: Situation, planned: Planned | None, replanning: bool, patient: bool = False
) -> Setpoints:
    """The plan where it has a say, the rules where it has none, and operators over both.

    `patient` says that the plan on its way is likely to come, so that nothing is switched for the
    moment until it does.
    """
    wish = by_rules(site, now)
    t = planned.index(now.at) if planned else None
    if planned and t is not None:
        wish = _followed(site, now, planned, t, wish, replanning)
    if planned and t is not None and planned.starts_from(now):
        wish = _switched_as_planned(planned, t, wish)
    elif patient and now.islanded:
        wish = _unswitched(now, wish)
    if now.island.riding_through or now.island.dark or now.island.past_help:
        # Whoever were shed now would save next to nothing, and sit out a minimum time.
        kept = {name: True for name, group in now.groups.items() if group.on}
        wish = replace(wish, groups_on={**wish.groups_on, **kept})
    forced = {name: timed.value for name, timed in now.overrides.groups_on.items()}
    amps = {c.name: _for_car(c, now, wish.chargers_amps[c.name]) for c in site.chargers}
    return replace(
        wish,
        groups_on={**wish.groups_on, **forced},
        chargers_amps=amps,
        battery_kw=_above_reserve(site, now, wish.battery_kw),
    )


def _followed(
    site: Site, now: Situation, planned: Planned, t: int, rules: Setpoints, replanning: bool
) -> Setpoints:
    plan, problem = planned.plan, planned.problem
    chargers_amps, top_ups_amps = {}, top_up_amps(site, now)
    for charger in site.chargers:
        name, state = charger.name, now.chargers[charger.name]
        if state.car and planned.sessions.get(name) == state.car.session:
            amps = plan.chargers[name].amps[t] if name in plan.chargers else 0
            chargers_amps[name] = amps if state.car.remaining_kwh else top_ups_amps.get(name, 0)
        else:
            # A new car waits the moment that its plan takes, rather than start and stop.
            chargers_amps[name] = state.offered_amps if replanning else rules.chargers_amps[name]
    served_kw = {
        c.name: (plan.customers[c.name].served_kw[t], c.demand_kw[t]) for c in problem.customers
    }
    export_limit_kw, pv_limit_kw = _curtailment(planned, t)
    return replace(
        rules,
        chargers_amps=chargers_amps,
        customers_kw={
            n: kw for n, (kw, demand) in served_kw.items() if kw < demand - NEGLIGIBLE_KW
        },
        battery_kw=_after_the_sun(site, now, _battery_kw(site, now, planned, t), export_limit_kw),
        export_limit_kw=export_limit_kw,
        pv_limit_kw=pv_limit_kw,
    )


def _switched_as_planned(planned: Planned, t: int, wish: Setpoints) -> Setpoints:
    """On the grid no forecast sheds anybody: only the guard does, on a measured overload."""
    plan, problem = planned.plan, planned.problem
    rations = problem.islanded and planned.has_supply
    decided = (group.name for group in problem.groups if rations and not group.locked)
    groups_on = {name: not plan.groups[name].shed[t] for name in decided}
    generators_kw = {name: g.kw[t] if g.running[t] else None for name, g in plan.generators.items()}
    return replace(
        wish,
        groups_on={**wish.groups_on, **groups_on},
        generators_kw={**wish.generators_kw, **generators_kw},
    )


def _unswitched(now: Situation, wish: Setpoints) -> Setpoints:
    generators_kw = {
        name: now.previous.generators_kw.get(name, state.power_kw if state.on else None)
        for name, state in now.generators.items()
    }
    groups_on = {name: group.on for name, group in now.groups.items()}
    return replace(wish, groups_on=groups_on, generators_kw=generators_kw)


def _after_the_sun(
    site: Site, now: Situation, battery_kw: float | None, export_limit_kw: float | None
) -> float | None:
    """At the export limit a forced discharge only displaces PV, and then hides that it does."""
    if not now.pv_hidden_kw or battery_kw is None or battery_kw <= 0:
        return battery_kw
    export_kw = site.grid.export_limit_kw if export_limit_kw is None else export_limit_kw
    pv_kw = (now.snapshot.pv_kw or 0) + now.pv_hidden_kw
    useful_kw = battery_kw_for(site, pv_kw, _net_load_kw(now) + export_kw)
    return min(battery_kw, useful_kw) if useful_kw > 0 else None


def _battery_kw(site: Site, now: Situation, planned: Planned, t: int) -> float | None:
    """The planned power, changed just enough to absorb forecast error that would cost money.

    The flow at the meter keeps its planned direction, and import stays below the plan's peak.
    """
    plan, grid, snapshot = planned.plan, planned.problem.grid, now.snapshot
    if not (site.battery and plan.battery and plan.grid and grid):
        return None
    if now.blind or snapshot.battery_kw is None:
        return None
    import_kw, export_kw = plan.grid.import_kw[t], plan.grid.export_kw[t]
    if max(import_kw, export_kw) < NEGLIGIBLE_KW and grid.buy_price[t] >= 0:
        return None
    pv_kw, load_kw = snapshot.pv_kw or 0, _net_load_kw(now)
    planned_kw = plan.battery.discharge_kw[t] - plan.battery.charge_kw[t]
    balanced_kw = battery_kw_for(site, pv_kw, load_kw)
    if export_kw >= NEGLIGIBLE_KW:
        if planned_kw <= 0 and _waits_for_nothing(planned, t):
            return None
        # A surplus that the grid cannot take is better stored than lost.
        # Staying just under the limit uncovers what the inverter is holding back.
        probe_kw = PROBE * site.battery.max_charge_kw if planned_kw <= 0 else 0
        spilling_kw = battery_kw_for(site, pv_kw, load_kw + grid.max_export_kw - probe_kw)
        return max(min(planned_kw, spilling_kw), balanced_kw)
    peak_kw = max(*plan.grid.import_kw, grid.peak_so_far_kw)
    return min(max(planned_kw, battery_kw_for(site, pv_kw, load_kw - peak_kw)), balanced_kw)


def _waits_for_nothing(planned: Planned, t: int) -> bool:
    """Whether the plan sells a surplus now, only to store one later that is worth as much.

    The solver sees no difference, but the later sun may not come. Waiting does pay if that sun
    could be more than the grid takes.
    """
    battery, grid, pv = planned.plan.battery, planned.problem.grid, planned.pv_forecast
    if not (battery and grid and grid.sell_price and pv):
        return False
    later = range(t + 1, planned.problem.steps)
    filling = list(takewhile(lambda u: battery.discharge_kw[u] < NEGLIGIBLE_KW, later))
    prices = [grid.sell_price[u] for u in filling if battery.charge_kw[u] >= NEGLIGIBLE_KW]
    if not prices or min(prices) < grid.sell_price[t] - 1e-9:
        return False
    demands = planned.demand_forecasts.values()
    return all(pv.p90[u] - sum(d.mean[u] for d in demands) < grid.export_limit_kw for u in filling)


def _curtailment(planned: Planned, t: int) -> tuple[float | None, float | None]:
    """The export limit and the PV limit. They go by price, so a poor forecast wastes nothing."""
    plan, problem = planned.plan, planned.problem
    if not (plan.pv and problem.pv):
        return None, None
    if problem.pv.curtailment == "switch":
        return None, 0 if problem.pv.available_kw[t] and not plan.pv.connected[t] else None
    if problem.grid is None:
        return None, None
    loss = -problem.pv.curtailment_cost_per_kwh
    pays_to_export = problem.grid.sell_price is not None and problem.grid.sell_price[t] < loss
    curtailed = plan.pv.used_kw[t] < problem.pv.available_kw[t] - NEGLIGIBLE_KW
    paid_to_import = curtailed and problem.grid.buy_price[t] < loss
    return 0 if pays_to_export else None, plan.pv.used_kw[t] if paid_to_import else None


def _for_car(charger: SiteCharger, now: Situation, amps: float) -> float:
    car = now.chargers[charger.name].car
    if car is None or car.mode == "pause":
        return 0
    if car.full:
        # A standing offer lets it start again, to heat its cabin or after a timer of its own.
        return 0 if now.islanded else charger.min_amps
    return charger.max_amps if car.mode == "now" else amps


def _above_reserve(site: Site, now: Situation, battery_kw: float | None) -> float | None:
    """On the grid the reserve is not spent, except by the guard to keep an import limit."""
    snapshot = now.snapshot
    if snapshot.energy_kwh is None or snapshot.energy_kwh > reserve_kwh(site, now):
        return battery_kw
    if battery_kw is None:
        battery_kw = battery_kw_for(site, snapshot.pv_kw or 0, _net_load_kw(now))
        return 0 if battery_kw > 0 else None
    return min(battery_kw, 0)


def _net_load_kw(now: Situation) -> float:
    """For grid, PV and battery to carry. A sum of raw readings would echo the battery's moves."""
    return now.load_kw - now.generated_kw
