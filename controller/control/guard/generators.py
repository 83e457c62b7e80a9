"""Which generators run, and how hard."""

from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.assets import SiteGenerator
from controller.site.site import Site


def run_generators(site: Site, now: Situation, wish: Setpoints) -> dict[str, float | None]:
    """One that has never been read is left alone, so that a restart stops none."""
    return {
        generator.name: _power_kw(generator, now, wish.generators_kw.get(generator.name))
        for generator in site.generators
        if now.generators[generator.name].reachable or generator.name in now.previous.generators_kw
    }


def _power_kw(generator: SiteGenerator, now: Situation, wished_kw: float | None) -> float | None:
    connected = now.islanded or generator.connection == "synchroniser"
    if connected and wished_kw is not None:
        return min(max(wished_kw, generator.min_kw), generator.max_kw)
    state = now.generators[generator.name]
    return generator.min_kw if state.on and state.age_s < generator.min_run_min * 60 else None
