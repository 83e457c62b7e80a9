"""How much current each car may draw."""

import math
from typing import NamedTuple

from controller.control.guard.headroom import Room
from controller.control.guard.load import Load, one_amp
from controller.control.setpoints import Setpoints
from controller.control.situation import FOLLOWS_IN_S, Car, ChargerState, Situation
from controller.site.assets import SiteCharger
from controller.site.site import Site

DEADBAND_AMPS = 1.0
LEAST_PUSH_AMPS = 0.3
"""An offer that a limit lowered by less would be lowered again at the next flicker of the load."""
LARGE_AMPS, SETTLED_S = 3.0, 60
"""An offer that has not stood this long is raised only where there is room for this much more."""
FINEST_AMPS = 0.001


class _Claim(NamedTuple):
    charger: SiteCharger
    state: ChargerState
    car: Car
    amps: float
    goes_on: bool
    """It is in its minimum on time."""

    @property
    def name(self) -> str:
        return self.charger.name


def share_current(
    site: Site, now: Situation, wish: Setpoints, room: Room, hold: bool, why: dict[str, str]
) -> dict[str, float]:
    """Each charger's current, by priority. With `hold`, none is raised."""
    claims = _claims(site, now, wish, why)
    if now.blind or now.island.dark:
        granted = {
            c.name: min(c.amps, c.charger.failsafe_amps if now.on_grid else 0) for c in claims
        }
        shortage = (
            "fail-safe: the supply is not being measured" if now.blind else "the site is dark"
        )
    else:
        hold = hold or any(state.backing_off for state in now.chargers.values())
        granted, shortage = _share(claims, room, hold), "the supply cannot carry more"
    why |= {f"charger/{c.name}": shortage for c in claims if granted[c.name] < c.amps}
    return _without_cars(site, now) | granted


def _without_cars(site: Site, now: Situation) -> dict[str, float]:
    """A silent charger is told what its watchdog does; one that was never read, nothing."""
    amps = {}
    for charger in site.chargers:
        state = now.chargers[charger.name]
        if state.reachable:
            amps[charger.name] = 0.0
        elif charger.name in now.previous.chargers_amps:
            fail_safe = 0 if now.islanded else charger.failsafe_amps
            amps[charger.name] = min(state.offered_amps, fail_safe)
    return amps


def _claims(site: Site, now: Situation, wish: Setpoints, why: dict[str, str]) -> list[_Claim]:
    """By priority. Of equals, one that is charging comes first, so that cars do not take turns."""
    claims = []
    for charger in site.chargers:
        state = now.chargers[charger.name]
        if state.reachable and (car := state.car):
            wished = _valid(charger, min(wish.chargers_amps.get(charger.name, 0), car.max_amps))
            # In an outage the battery has better uses than to serve a minimum on time.
            early = state.age_s < charger.min_on_min * 60 and not now.islanded
            claim = _Claim(charger, state, car, wished, goes_on=early and state.offered_amps > 0)
            amps, reason = _steadied(claim)
            claims.append(claim._replace(amps=_valid(charger, amps)))
            if reason:
                why[f"charger/{charger.name}"] = reason
    return sorted(
        claims, key=lambda c: (c.car.full, -c.car.priority, not c.state.offered_amps, c.car.arrived)
    )


def _steadied(claim: _Claim) -> tuple[float, str | None]:
    """The wish, after minimum times and hysteresis, and the reason if that starts or stops it."""
    charger, state, car, wished, goes_on = claim
    offered = state.offered_amps
    if car.mode == "pause":
        return 0, None
    if not offered:
        resting = wished and state.age_s < charger.min_off_min * 60
        return (0, "its minimum off time is not over") if resting else (wished, None)
    if not wished:
        return (_least_amps(charger), "its minimum on time is not over") if goes_on else (0, None)
    slight = abs(wished - offered) < DEADBAND_AMPS and wished < _valid(charger, car.max_amps)
    return (offered if slight or state.offer_age_s < FOLLOWS_IN_S else wished), None


def _share(claims: list[_Claim], room: Room, hold: bool) -> dict[str, float]:
    # A car in its minimum on time yields to an overload, but not to a car of higher priority.
    kept: dict[str, Load] = {}
    for charger, _, car, amps, goes_on in claims:
        least = one_amp(charger, car) * min(_least_amps(charger), amps)
        if goes_on and room.to_keep.holds(least) >= 1:
            kept[charger.name] = least
            room -= least
    granted = {}
    for claim in claims:
        name, unit = claim.name, one_amp(claim.charger, claim.car)
        room += kept.get(name, Load())
        granted[name] = _grant(claim, room.to_keep.holds(unit), room.to_add.holds(unit))
        room -= unit * granted[name]
    # Room that another car has yet to give up is not there yet.
    if hold or any(granted[c.name] < c.state.offered_amps - DEADBAND_AMPS for c in claims):
        return {
            c.name: _valid(c.charger, min(granted[c.name], c.state.offered_amps)) for c in claims
        }
    return granted


def _grant(claim: _Claim, may_keep: float, may_have: float) -> float:
    offered = claim.state.offered_amps
    fresh = offered and claim.state.offer_age_s < SETTLED_S
    needed = offered + LARGE_AMPS if fresh else min(claim.amps, offered + DEADBAND_AMPS)
    worth_raising = may_have >= needed
    if may_keep < offered:
        may_keep = min(may_keep, max(offered - LEAST_PUSH_AMPS, _least_amps(claim.charger)))
    return _valid(claim.charger, min(claim.amps, may_keep, may_have if worth_raising else offered))


def _least_amps(charger: SiteCharger) -> float:
    step = charger.amp_step or FINEST_AMPS
    return round(math.ceil(charger.min_amps / step - 1e-6) * step, 6)


def _valid(charger: SiteCharger, amps: float) -> float:
    """Rounded down to a current that the charger can offer."""
    step = charger.amp_step or FINEST_AMPS
    amps = round(math.floor(max(min(amps, charger.max_amps), 0) / step + 1e-6) * step, 6)
    return amps if amps >= charger.min_amps else 0.0
