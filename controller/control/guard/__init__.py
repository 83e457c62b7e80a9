"""The guard: a pure function with the last word over plans, rules and commands."""

from controller.control.guard.chargers import one_amp, share_current
from controller.control.guard.groups import is_switchable, keep_or_shed, next_to_restore
from controller.control.guard.headroom import Load, balanced, headroom
from controller.control.guard.inverter import limit_pv, steer_battery
from controller.control.reserve import margin_kwh, reserve_kwh
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.site import Site


def guard(site: Site, now: Situation, wish: Setpoints) -> Setpoints:
    """The setpoints nearest to the wish that keep every limit.

    Supply goes to groups, then to customers, then to cars. Each counts on the battery down to
    its own floor, so as the battery empties the cars stop first.
    """
    why: dict[str, str] = {}
    generators_kw = _generators(site, now, wish)
    generating = {
        n for n, kw in generators_kw.items() if kw is not None and now.generators[n].running
    }
    floor_kwh = site.battery.min_kwh if site.battery else 0
    flexible = _flexible_load(site, now)
    switchable = [group.name for group in site.groups if is_switchable(group, now)]

    def groups_load(names: list[str]) -> Load:
        return balanced(site, sum(now.groups[name].demand_kw for name in names))

    def room(down_to_kwh: float) -> Load:
        """For everything that the guard can move."""
        closed = groups_load([name for name in switchable if now.groups[name].closed])
        return headroom(site, now, down_to_kwh, generating) + closed + flexible

    groups_on = keep_or_shed(site, now, wish, room(floor_kwh), why)
    taken = groups_load([name for name in switchable if groups_on[name]])
    unsettled = any(now.groups[name].closed != groups_on[name] for name in switchable)
    added = Load()
    spare = room(floor_kwh + margin_kwh(site)) - taken
    if returning := next_to_restore(site, now, wish, spare, why):
        name, load = returning
        taken += load
        # The cars make room first; the group comes on once the meters show that they have.
        fits_now = name not in switchable or (spare - flexible).holds(load) >= 1
        if fits_now and not unsettled and now.since_restore_s >= site.outage.reconnect_gap_s:
            groups_on[name], added = True, load
            why.pop(f"group/{name}", None)

    customers_kw, used = _customers(site, now, wish, room(floor_kwh + margin_kwh(site)) - taken)
    cars_floor_kwh = max(reserve_kwh(site, now), floor_kwh + margin_kwh(site))
    amps = share_current(site, now, wish, room(cars_floor_kwh) - taken - used, unsettled, why)
    battery_kw, grid_kw = steer_battery(site, now, wish, added + _raised(site, now, amps), why)
    export_limit_kw, pv_limit_kw = limit_pv(site, now, wish, battery_kw)
    return Setpoints(
        groups_on=groups_on,
        chargers_amps=amps,
        generators_kw=generators_kw,
        customers_kw=customers_kw,
        battery_kw=battery_kw,
        grid_kw=grid_kw,
        export_limit_kw=export_limit_kw,
        pv_limit_kw=pv_limit_kw,
        overruled=why,
    )


def _flexible_load(site: Site, now: Situation) -> Load:
    """What cars and customers with a limiter take now."""
    customers_kw = sum(now.customers_kw[c.name] for c in site.customers if c.limiter)
    cars = (Load(state.power_kw, state.drawn_amps) for state in now.chargers.values())
    return sum(cars, balanced(site, customers_kw))


def _raised(site: Site, now: Situation, amps: dict[str, float]) -> Load:
    """What cars will add when they follow a higher offer."""
    load = Load()
    for charger in site.chargers:
        state = now.chargers[charger.name]
        if state.car:
            load += one_amp(charger, state.car) * max(amps[charger.name] - state.offered_amps, 0)
    return load


def _generators(site: Site, now: Situation, wish: Setpoints) -> dict[str, float | None]:
    powers: dict[str, float | None] = {}
    for generator in site.generators:
        state, kw = now.generators[generator.name], wish.generators_kw.get(generator.name)
        if not state.reachable and generator.name not in now.previous.generators_kw:
            continue
        if generator.connection == "transfer-switch" and not now.islanded:
            kw = None
        if kw is None and state.on and state.age_s < generator.min_run_min * 60:
            kw = generator.min_kw
        powers[generator.name] = (
            None if kw is None else min(max(kw, generator.min_kw), generator.max_kw)
        )
    return powers


def _customers(
    site: Site, now: Situation, wish: Setpoints, room: Load
) -> tuple[dict[str, float | None], Load]:
    """Each customer's limit, the best-paying first, and what they will take of the room."""
    limits_kw: dict[str, float | None] = {}
    used = Load()
    for customer in sorted(site.customers, key=lambda c: -c.payment_per_kwh):
        name, limit_kw = customer.name, wish.customers_kw.get(customer.name)
        if customer.limiter:
            fits_kw = max((room - used).holds(balanced(site, 1)), 0)
            # A limit is lifted only with room to spare, since it hides the customer's demand.
            limited = now.previous.customers_kw.get(name) is not None
            if fits_kw < now.customers_kw[name] * (1.5 if limited else 1) or not fits_kw:
                limit_kw = fits_kw if limit_kw is None else min(limit_kw, fits_kw)
            taken_kw = now.customers_kw[name] if limit_kw is None else min(limit_kw, fits_kw)
            used += balanced(site, taken_kw)
        limits_kw[name] = limit_kw
    return limits_kw, used
