"""The limits on PV: that of the inverter's output, and that of the export."""

import math
from collections.abc import Iterator
from functools import partial

from controller.control.snapshot import Snapshot
from controller.site.assets import SitePv
from controller.site.site import Site
from controller.verification.bench import Bench, Values
from controller.verification.check import Check, Results
from controller.verification.steps import Step, compare, describe, grid_import, import_less
from controller.verification.verdicts import Stopped
from controller.verification.watchdog import Silence, time_watchdog

HIGH_SHARE, LOW_SHARE = 0.8, 0.5
"""Of the present power. Both limits bind, so a thin cloud changes nothing."""
LEAST_KW = 1.0
LEAST_SUN = 0.1
"""Of the peak power."""
SETTLE_S = 10.0


def checks(site: Site) -> Iterator[Check]:
    if site.pv is None or site.pv.curtailment == "none":
        return
    device = site.pv.device
    writable = site.profile_of(device).writable
    if "pv_limit_pct" in writable:
        plan = "in sunshine, turn PV down to as little as half, on and off; then fall silent"
        yield Check("PV limit", device, plan, ("pv_limit_pct",), partial(_output, site.pv))
    if "export_limit_kw" in writable:
        plan = "while exporting, lower the export to as little as half, on and off"
        yield Check("export limit", device, plan, ("export_limit_kw",), _export)


def _output(pv: SitePv, bench: Bench) -> Results:
    pv_kw = bench.found.pv_kw or 0
    if pv_kw < max(LEAST_KW, LEAST_SUN * pv.peak_kw):
        raise Stopped("SKIP", f"it needs sun: PV gives {pv_kw:.1f} kW now")
    high_kw, low_kw = _levels_kw(bench, pv_kw)

    def limit(kw: float) -> Values:
        return {"pv_limit_pct": math.floor(100 * kw / pv.peak_kw)}

    effect = import_less(bench, pv=False, battery=True)
    step = Step(limit(high_kw), limit(low_kw), high_kw - low_kw, effect, SETTLE_S)
    response, seen = compare(bench, step)
    yield describe(response, seen, step.expected_kw)
    if response == "right":
        free = {"pv_limit_pct": None}
        silence = Silence("pv_limit_pct", step.on, free, low_kw - pv_kw, effect, _less_pv, SETTLE_S)
        yield time_watchdog(bench, silence)


def _export(bench: Bench) -> Results:
    """Its limits are below the present export, and so below any that was commissioned."""
    export_kw = min(-(bench.found.grid_kw or 0), bench.site.grid.export_limit_kw)
    if export_kw < LEAST_KW:
        raise Stopped("SKIP", f"it needs an export of {LEAST_KW:g} kW or more")
    high_kw, low_kw = _levels_kw(bench, export_kw)
    limits = ({"export_limit_kw": kw} for kw in (high_kw, low_kw))
    step = Step(next(limits), next(limits), high_kw - low_kw, grid_import, SETTLE_S)
    yield describe(*compare(bench, step), step.expected_kw)


def _levels_kw(bench: Bench, present_kw: float) -> tuple[float, float]:
    high_kw = HIGH_SHARE * present_kw
    low_kw = max(LOW_SHARE * present_kw, present_kw - bench.room_kw()[0])
    if high_kw - low_kw < 0.1 * present_kw:
        raise Stopped("SKIP", "the import limit leaves no room now")
    return high_kw, low_kw


def _less_pv(snapshot: Snapshot) -> float | None:
    return None if snapshot.pv_kw is None else -snapshot.pv_kw
