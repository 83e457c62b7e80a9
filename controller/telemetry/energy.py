"""Energy counters, summed from each cycle's powers."""

from collections import defaultdict
from datetime import datetime

from controller.control.report import Report
from controller.site.site import Site
from controller.telemetry.messages import Energy


class Counters:
    """One thread adds while another reads. A power that is unknown adds nothing."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._at: datetime | None = None
        self._kwh: dict[str | tuple[str, str], float] = defaultdict(float)

    def add(self, report: Report) -> None:
        now, snapshot = report.now, report.now.snapshot
        before, self._at = self._at, now.at
        if before is None or any(event.kind == "clock_jumped" for event in report.events):
            return
        hours = max((now.at - before).total_seconds(), 0) / 3600
        grid_kw, battery_kw = snapshot.grid_kw or 0, snapshot.battery_kw or 0
        powers_kw: dict[str | tuple[str, str], float | None] = {
            "import": grid_kw,
            "export": -grid_kw,
            "pv": snapshot.pv_kw,
            "charge": -battery_kw,
            "discharge": battery_kw,
            "load": None if now.blind else now.load_kw,
            **{("group", name): group.measured_kw for name, group in now.groups.items()},
            **{("charger", name): charger.power_kw for name, charger in now.chargers.items()},
            **{("generator", name): unit.power_kw for name, unit in now.generators.items()},
        }
        for key, kw in powers_kw.items():
            if kw and kw > 0:
                self._kwh[key] += kw * hours

    def message(self, at: datetime) -> Energy:
        site, kwh = self._site, self._kwh.copy()
        return Energy(
            site=site.name,
            at=at,
            import_kwh=kwh.get("import", 0),
            export_kwh=kwh.get("export", 0),
            pv_kwh=kwh.get("pv", 0),
            charge_kwh=kwh.get("charge", 0),
            discharge_kwh=kwh.get("discharge", 0),
            load_kwh=kwh.get("load", 0),
            groups_kwh={g.name: kwh.get(("group", g.name), 0) for g in site.groups},
            chargers_kwh={c.name: kwh.get(("charger", c.name), 0) for c in site.chargers},
            generators_kwh={g.name: kwh.get(("generator", g.name), 0) for g in site.generators},
        )
