"""Which generators run, and how hard."""

from controller.control.reserve import floor_kwh, margin_kwh
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteGenerator
from controller.site.site import Site


def run_generators(site: Site, now: Situation, wish: Setpoints) -> dict[str, float | None]:
    """One that has never been read is left alone, so that a restart stops none."""
    states, wished_kw = now.generators, dict(wish.generators_kw)
    known = [
        g
        for g in site.generators
        if states[g.name].reachable or g.name in now.previous.generators_kw
    ]
    if known and _needs_a_former(site, now):
        # One that is not to be counted on may still be better than none.
        def readiness(generator: SiteGenerator) -> tuple[bool, ...]:
            state, wished = states[generator.name], wished_kw.get(generator.name) is not None
            return state.available, wished, state.running, state.on

        former = max(known, key=readiness)
        # What has been started stops only once another has taken over.
        running = [g for g in known if states[g.name].running and states[g.name].on]
        for generator in (former, *(() if states[former.name].running else running)):
            if wished_kw.get(generator.name) is None:
                wished_kw[generator.name] = generator.max_kw
    return {g.name: _power_kw(g, now, wished_kw.get(g.name)) for g in known}


def _needs_a_former(site: Site, now: Situation) -> bool:
    """PV follows a grid, and cannot form one."""
    if not now.islanded:
        return False
    if site.battery is None or now.snapshot.inverter_fault or now.island.dark:
        return True
    energy_kwh, running = now.snapshot.energy_kwh, any(g.running for g in now.generators.values())
    return running and energy_kwh is not None and energy_kwh <= floor_kwh(site) + margin_kwh(site)


def _power_kw(generator: SiteGenerator, now: Situation, wished_kw: float | None) -> float | None:
    state = now.generators[generator.name]
    if state.retry is not None:
        return generator.min_kw if state.retry and now.islanded else None
    connected = now.islanded or generator.connection == "synchroniser"
    if connected and wished_kw is not None:
        return min(max(wished_kw, generator.min_kw), generator.max_kw)
    return generator.min_kw if state.on and state.age_s < generator.min_run_min * 60 else None
