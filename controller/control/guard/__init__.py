"""The guard: a pure function with the last word over plans, rules and commands."""

from controller.control.guard.chargers import share_current
from controller.control.guard.customers import limit_customers
from controller.control.guard.generators import run_generators
from controller.control.guard.groups import coming_on, is_switching, switch_groups
from controller.control.guard.headroom import Supply, cars_to_come
from controller.control.guard.inverter import steer_battery
from controller.control.guard.pv import limit_output, limit_pv
from controller.control.reserve import floor_kwh, margin_kwh, reserve_kwh
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.site import Site


def guard(site: Site, now: Situation, wish: Setpoints) -> Setpoints:
    """The setpoints nearest to the wish that keep every limit.

    Supply goes to groups, then to customers, then to cars. Each counts on the battery down to
    its own level, so as the battery empties the cars stop first.
    """
    why: dict[str, str] = {}
    generators_kw = run_generators(site, now, wish)
    supply = Supply(site, now, generators_kw)

    level_kwh = floor_kwh(site)
    room = supply.room_for_groups(level_kwh)
    groups_on, groups = switch_groups(site, now, wish, room, why)

    level_kwh += margin_kwh(site)
    room = supply.room_above(level_kwh) - groups
    customers_kw, customers = limit_customers(site, now, wish, room)

    level_kwh = max(level_kwh, reserve_kwh(site, now))
    room = supply.room_above(level_kwh) - groups - customers
    amps = share_current(site, now, wish, room, is_switching(site, now, groups_on), why)

    added = coming_on(site, now, groups_on) + cars_to_come(site, now, amps)
    battery_kw, grid_kw = steer_battery(site, now, wish, added, why)
    export_limit_kw, pv_limit_kw = limit_pv(site, now, wish, battery_kw, generators_kw)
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
        output_limit_kw=limit_output(site, now, wish, battery_kw),
    )
