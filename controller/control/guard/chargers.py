"""How much current each car may draw."""

import math

from controller.control.guard.headroom import Load
from controller.control.setpoints import Setpoints
from controller.control.situation import Car, ChargerState, Situation
from controller.site.assets import SiteCharger
from controller.site.site import Site

DEADBAND_AMPS = 1.0
RAISE_AFTER_S = 10
"""A car needs a few seconds to follow one current before it is offered a higher one."""


def share_current(
    site: Site, now: Situation, wish: Setpoints, room: Load, hold: bool, why: dict[str, str]
) -> dict[str, float]:
    """Each charger's current, by priority. With `hold`, none is raised."""
    amps = {charger.name: 0.0 for charger in site.chargers}
    if now.blind:
        return _fail_safe(site, now, wish, why)
    for charger, state, car in _queue(site, now, wish):
        wished = min(wish.chargers_amps.get(charger.name, 0), car.max_amps)
        steady, reason = _steadied(charger, state, car, wished)
        unit = one_amp(charger, car)
        granted = _valid(charger, min(steady, room.holds(unit)))
        if granted < _valid(charger, steady):
            reason = "the supply cannot carry more"
        if reason:
            why[f"charger/{charger.name}"] = reason
        amps[charger.name] = granted
        room -= unit * granted
    # Room that another car has yet to give up is not there yet.
    if hold or any(max(s.drawn_amps) > amps[n] + DEADBAND_AMPS for n, s in now.chargers.items()):
        return {
            c.name: _valid(c, min(amps[c.name], now.chargers[c.name].offered_amps))
            for c in site.chargers
        }
    return amps


def one_amp(charger: SiteCharger, car: Car) -> Load:
    phases = charger.site_phases(car.phases)
    l1, l2, l3 = (float(phase in phases) for phase in range(3))
    return Load(charger.volts * len(phases) / 1000, (l1, l2, l3))


def _fail_safe(
    site: Site, now: Situation, wish: Setpoints, why: dict[str, str]
) -> dict[str, float]:
    amps = {}
    for charger in site.chargers:
        wished = wish.chargers_amps.get(charger.name, 0)
        amps[charger.name] = charger.failsafe_amps if now.on_grid and wished > 0 else 0
        if wished > 0:
            why[f"charger/{charger.name}"] = "fail-safe: the supply is not being measured"
    return amps


def _queue(
    site: Site, now: Situation, wish: Setpoints
) -> list[tuple[SiteCharger, ChargerState, Car]]:
    """Of equals, one that is charging keeps its place, so that cars do not take turns."""
    states = [(charger, now.chargers[charger.name]) for charger in site.chargers]
    return sorted(
        ((charger, state, state.car) for charger, state in states if state.reachable and state.car),
        key=lambda item: (
            item[2].full or not wish.chargers_amps.get(item[0].name),
            -item[2].priority,
            item[1].offered_amps == 0,
            item[2].arrived,
        ),
    )


def _steadied(
    charger: SiteCharger, state: ChargerState, car: Car, wished: float
) -> tuple[float, str | None]:
    """The wish, after minimum times and hysteresis, and the reason if that starts or stops it."""
    offered, wanted = state.offered_amps, wished >= charger.min_amps and wished > 0
    if car.mode == "pause":
        return 0, None
    if not offered:
        resting = wanted and state.age_s < charger.min_off_min * 60
        return (0, "its minimum off time is not over") if resting else (wished, None)
    if not wanted:
        early = state.age_s < charger.min_on_min * 60
        return (charger.min_amps, "its minimum on time is not over") if early else (0, None)
    if abs(wished - offered) < DEADBAND_AMPS and wished < car.max_amps:
        return offered, None
    return (min(wished, offered) if state.offer_age_s < RAISE_AFTER_S else wished), None


def _valid(charger: SiteCharger, amps: float) -> float:
    """Rounded down to a current that the charger can offer."""
    step = charger.amp_step or 0.001
    amps = round(math.floor(max(min(amps, charger.max_amps), 0) / step + 1e-6) * step, 6)
    return amps if amps >= charger.min_amps else 0.0
