"""Follows each generator: whether it runs, and whether it can be counted on."""

from collections.abc import Mapping

from controller.control.situation import GeneratorState
from controller.control.snapshot import GeneratorReading
from controller.control.tracking.ages import Ages
from controller.site.assets import SiteGenerator

RETRY_S = 300
"""A panel locks out after a failed start until the request ends, and its starter needs a rest."""


def follow_generator(
    generator: SiteGenerator,
    reading: GeneratorReading | None,
    commanded: Mapping[str, float | None],
    ages: Ages,
) -> GeneratorState:
    key = f"generator/{generator.name}"
    running, power_kw = (reading.running, reading.power_kw) if reading else (False, 0)
    if generator.name in commanded:
        on = commanded[generator.name] is not None
    else:
        on = running if reading else bool(ages.last(key))
    hindrance = reading and _hindrance(generator, reading)
    idle_s = ages.held(f"{key}/idle", bool(reading and on and not running and not hindrance))
    # A failure outlasts outage and restart, until the engine runs or somebody has seen to it.
    failed = bool(ages.last(f"{key}/failed")) and not (running or hindrance)
    failed |= idle_s >= generator.start_s
    ages.of(f"{key}/failed", failed)
    age_s = ages.of(key, on)
    share = generator.high_share
    high = share is not None and power_kw > share * generator.max_kw
    return GeneratorState(
        reachable=reading is not None,
        on=on,
        running=running,
        power_kw=power_kw,
        age_s=age_s,
        high_s=ages.held(f"{key}/high", high),
        trouble=hindrance or ("did not start" if failed else None),
        retry=(idle_s < generator.start_s if on else age_s >= RETRY_S) if failed else None,
    )


def _hindrance(generator: SiteGenerator, reading: GeneratorReading) -> str | None:
    if reading.fuel_pct is not None and reading.fuel_pct <= generator.min_fuel_pct:
        return "is out of fuel"
    # One that somebody has started by hand carries the site as well as any.
    return None if reading.automatic or reading.running else "is not in Auto"
