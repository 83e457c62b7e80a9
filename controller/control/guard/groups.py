"""Which groups may be on."""

from controller.control.guard.headroom import Load, balanced
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteGroup
from controller.site.site import Site

GRID_OVERLOAD_S = 10
"""A fuse bears an overload this long, so the battery and chargers get to answer it first."""
PICKUP = 1.05
"""A group that comes back on takes a little more than expected."""


def keep_or_shed(
    site: Site, now: Situation, wish: Setpoints, room: Load, why: dict[str, str]
) -> dict[str, bool]:
    """The groups' states, with none restored. `room` is for all the groups that are on."""
    states = {g.name: _held(g, now, wish) for g in site.groups if _is_commanded(g, now)}
    patient = not now.islanded and now.overload_s < GRID_OVERLOAD_S
    on = [g for g in site.groups_by_importance if is_switchable(g, now) and states[g.name]]
    # A group that is on only to serve its minimum time is the first to go.
    for group in sorted(on, key=lambda g: not wish.groups_on.get(g.name, True)):
        load = balanced(site, now.groups[group.name].demand_kw)
        if not patient and room.holds(load) < 1:
            states[group.name] = False
            why[f"group/{group.name}"] = "the supply cannot carry it"
            continue
        room -= load
        if not wish.groups_on.get(group.name, True):
            why[f"group/{group.name}"] = "its minimum on time is not over"
    return states


def next_to_restore(
    site: Site, now: Situation, wish: Setpoints, room: Load, why: dict[str, str]
) -> tuple[str, Load] | None:
    """The most important group that is wished back and fits, with its load."""
    chosen = None
    for group in site.groups_by_importance:
        state, key = now.groups[group.name], f"group/{group.name}"
        if state.on or not state.controllable or not _wished(group, wish):
            continue
        load = balanced(site, state.demand_kw * PICKUP)
        if group.critical:
            chosen = chosen or (group.name, load)
        elif state.age_s < group.min_off_min * 60:
            why[key] = "its minimum off time is not over"
        elif (now.islanded and now.blind) or room.holds(load) < 1:
            why[key] = "the supply cannot carry it"
        else:
            why[key] = "groups return one at a time"
            chosen = chosen or (group.name, load)
    return chosen


def is_switchable(group: SiteGroup, now: Situation) -> bool:
    return bool(group.relay) and not group.critical and now.groups[group.name].controllable


def _is_commanded(group: SiteGroup, now: Situation) -> bool:
    """A relay that has never been read is left alone, so that a restart toggles nothing."""
    known = now.groups[group.name].reachable or group.name in now.previous.groups_on
    return bool(group.relay) and known


def _wished(group: SiteGroup, wish: Setpoints) -> bool:
    return group.critical or wish.groups_on.get(group.name, True)


def _held(group: SiteGroup, now: Situation, wish: Setpoints) -> bool:
    state = now.groups[group.name]
    if not state.controllable:
        # The failed command stands, which keeps the alarm up, until the grid makes it moot.
        moot = state.closed and not now.islanded
        return moot or now.previous.groups_on.get(group.name, state.on)
    return state.on and (_wished(group, wish) or state.age_s < group.min_on_min * 60)
