"""Which groups may be on."""

from collections.abc import Mapping
from itertools import groupby

from controller.control.guard.headroom import (
    Room,
    adjustable_load,
    can_island,
    cars_to_come,
    is_switchable,
)
from controller.control.guard.load import Load, group_load, lasting_load
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteGroup
from controller.site.site import Site

GRID_OVERLOAD_S = 10
"""A fuse bears an overload this long, so the battery and chargers get to answer it first."""
PICKUP = 1.05
"""A group that comes back on takes a little more than expected."""


def switch_groups(
    site: Site, now: Situation, wish: Setpoints, room: Room, why: dict[str, str]
) -> tuple[dict[str, bool], Load]:
    """The groups' states, and what they take of the room, with the one that is next to return."""
    wished = {group.name: _is_wished(site, now, wish, group) for group in site.groups}
    states, taken = _keep_or_shed(site, now, wished, room.to_keep, why)
    spare = room.to_add - taken
    if (group := _next_to_return(site, now, wished, spare, why)) is None:
        return states, taken
    load = _pickup(site, now, group)
    # The cars make room first; the group comes on once the meters show that they have.
    free = spare - adjustable_load(site, now) - cars_to_come(site, now, now.previous.chargers_amps)
    its_turn = now.since_restore_s >= site.outage.reconnect_gap_s
    if its_turn and not is_switching(site, now, states):
        if group.critical or free.holds(load) >= 1:
            states[group.name] = True
            why.pop(f"group/{group.name}", None)
    return states, taken + load


def is_switching(site: Site, now: Situation, states: Mapping[str, bool]) -> bool:
    """Whether a contactor has yet to reach its state, so that the load is about to change."""
    switchable = (group.name for group in site.groups if is_switchable(group, now))
    return any(now.groups[name].closed != states[name] for name in switchable)


def coming_on(site: Site, now: Situation, states: Mapping[str, bool]) -> Load:
    """The load of the groups that are about to close."""
    groups = (now.groups[name] for name, on in states.items() if on)
    return sum((group_load(site, g) for g in groups if g.controllable and not g.closed), Load())


def _keep_or_shed(
    site: Site, now: Situation, wished: Mapping[str, bool], room: Load, why: dict[str, str]
) -> tuple[dict[str, bool], Load]:
    states = {g.name: _held(g, now, wished[g.name]) for g in site.groups if _is_commanded(g, now)}
    on = [g for g in site.groups_by_importance if is_switchable(g, now) and states[g.name]]
    # A group that is on only to serve its minimum time is the first to go.
    on.sort(key=lambda group: not wished[group.name])
    taken = Load()
    for _, equals in groupby(on, key=lambda g: (wished[g.name], g.unserved_cost_per_kwh)):
        loads = {group.name: lasting_load(site, now.groups[group.name]) for group in equals}
        shed = _least_to_shed(loads, room) if _may_shed(now) else set()
        for name, load in loads.items():
            if name in shed or now.island.trips_again:
                states[name] = False
                why[f"group/{name}"] = "the supply cannot carry it"
                continue
            room -= load
            taken += group_load(site, now.groups[name])
            if not wished[name]:
                why[f"group/{name}"] = "its minimum on time is not over"
    return states, taken


def _may_shed(now: Situation) -> bool:
    if now.islanded and not now.island.grid_is_back:
        return not now.island.past_help
    return now.overload_s >= GRID_OVERLOAD_S


def _least_to_shed(loads: Mapping[str, Load], room: Load) -> set[str]:
    """Of equals. One that is on no overloaded phase stays; on a tie, the last in the file goes."""

    def left_out(order: list[str]) -> set[str]:
        shed, left = set(), room
        for name in order:
            if left.holds(loads[name]) < 1:
                shed.add(name)
            else:
                left -= loads[name]
        return shed

    if not (in_file_order := left_out(list(loads))):
        return in_file_order
    largest_first = sorted(loads, key=lambda name: -loads[name].kw)
    orders = ([*(n for n in largest_first if n != last), last] for last in reversed([*loads]))
    choices = (in_file_order, *map(left_out, orders))
    return min(choices, key=lambda shed: round(sum(loads[name].kw for name in shed), 3))


def _next_to_return(
    site: Site, now: Situation, wished: Mapping[str, bool], room: Load, why: dict[str, str]
) -> SiteGroup | None:
    """The most important group that is wished back and fits."""
    ready = []
    for group in site.groups_by_importance:
        state, key = now.groups[group.name], f"group/{group.name}"
        if state.on or not state.controllable or not wished[group.name]:
            continue
        if group.critical:
            ready.append(group)
        elif state.age_s < group.min_off_min * 60:
            why[key] = "its minimum off time is not over"
        elif now.island.dark:
            why[key] = "the site is dark"
        elif (now.islanded and now.blind) or room.holds(_pickup(site, now, group)) < 1:
            why[key] = "the supply cannot carry it"
        else:
            why[key] = "groups return one at a time"
            ready.append(group)
    return ready[0] if ready else None


def _pickup(site: Site, now: Situation, group: SiteGroup) -> Load:
    return group_load(site, now.groups[group.name]) * PICKUP


def _is_commanded(group: SiteGroup, now: Situation) -> bool:
    """A relay that has never been read is left alone, so that a restart toggles nothing."""
    known = now.groups[group.name].reachable or group.name in now.previous.groups_on
    return bool(group.relay) and known


def _is_wished(site: Site, now: Situation, wish: Setpoints, group: SiteGroup) -> bool:
    # With no supply to spare, shedding would only keep a group dark after the grid's return.
    if now.islanded and not can_island(site) and group.name not in now.overrides.groups_on:
        return group.critical or now.groups[group.name].on
    return group.critical or wish.groups_on.get(group.name, True)


def _held(group: SiteGroup, now: Situation, wished: bool) -> bool:
    state = now.groups[group.name]
    if not state.controllable:
        # The failed command stands, which keeps the alarm up, until the grid makes it moot.
        moot = wished and state.closed and not now.islanded
        return moot or now.previous.groups_on.get(group.name, state.on)
    return state.on and (wished or state.age_s < group.min_on_min * 60)
