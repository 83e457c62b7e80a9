"""How PV, battery and gensets share a load, on the grid and in an island."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.simulation.physics.battery import Battery
from controller.simulation.physics.conversion import Conversion
from controller.simulation.physics.flows import Flows, Phases, Step
from controller.simulation.physics.genset import Genset
from controller.simulation.physics.protection import OverloadRelay
from controller.simulation.realism import Realism
from controller.site.site import Site


class Supply(NamedTuple):
    pv_kw: float
    battery_kw: float
    generators_kw: Mapping[str, float]
    grid_kw: float = 0
    overloaded: bool = False
    loading: float = 0


class Sources:
    def __init__(self, site: Site, realism: Realism, energy_kwh: float) -> None:
        self.battery = Battery(site.battery, realism, energy_kwh)
        self.gensets = {rating.name: Genset(rating, realism) for rating in site.generators}
        self.trips = 0
        self.since_trip_s = math.inf
        self._site, self._realism = site, realism
        self._conversion = Conversion(site)
        self._overload = OverloadRelay(realism.trip_curve, realism.cooling_s)
        self._max_phase_kw = min(realism.max_phase_kw, site.outage.max_phase_kw or math.inf)
        self._pv_device = site.pv.device if site.pv else None
        self._battery_device = site.battery.device if site.battery else None
        on_dc = site.inverter if site.pv and site.pv.bus == "dc" else None
        self.pv_rated_kw = on_dc.max_kw if on_dc else site.pv.peak_kw if site.pv else 0
        self._live_s = math.inf
        self._last: Flows | None = None

    @property
    def settling(self) -> bool:
        restarting = self._is_tripped or 0 < self._live_s < self._realism.pv_restart_s
        return restarting or any(genset.settling for genset in self.gensets.values())

    def on_grid(self, step: Step, sun_kw: float, load_kw: float) -> Supply:
        convert, offered_kw = self._conversion, self._offered_pv_kw(step, sun_kw)
        generators_kw = self._generators_kw(step, load_kw, offered_kw, on_grid=True)
        load_kw -= sum(generators_kw.values())
        least_kw, most_kw = self._battery_range_kw(step, offered_kw, to_the_end=False)
        capped_kw = self._capped_kw(step) if self._pv_device == self._battery_device else math.inf
        if capped_kw < math.inf:
            most_kw = min(most_kw, max(convert.battery_kw(0, capped_kw), 0))
        battery_kw = min(max(self._wanted_kw(step, offered_kw, load_kw), least_kw), most_kw)
        export_kw = step.held(self._pv_device, "export_limit_kw")
        most_output_kw = min(load_kw + (math.inf if export_kw is None else export_kw), capped_kw)
        if self._last and (lag_s := self._realism.inverter_lag_s):
            behind = math.exp(-step.seconds / lag_s)
            battery_kw += (self._last.battery_kw - battery_kw) * behind
            battery_kw = min(max(battery_kw, least_kw), most_kw)
            pv_kw = convert.curtailed_kw(offered_kw, battery_kw, most_output_kw)
            pv_kw += (self._last.pv_kw - pv_kw) * behind
            pv_kw = convert.curtailed_kw(min(pv_kw, sun_kw), battery_kw, math.inf)
        else:
            pv_kw = convert.curtailed_kw(offered_kw, battery_kw, most_output_kw)
        grid_kw = load_kw - convert.output_kw(pv_kw, battery_kw)
        return Supply(pv_kw, battery_kw, generators_kw, grid_kw)

    def in_island(self, step: Step, sun_kw: float, load_kw: float, phases: Phases) -> Supply | None:
        """None if nothing forms a grid."""
        convert, realism = self._conversion, self._realism
        pv_kw = self._offered_pv_kw(step, sun_kw)
        generators_kw = self._generators_kw(step, load_kw, pv_kw, on_grid=False)
        stopped = not self._site.battery or (realism.stops_when_empty and self.battery.is_empty)
        if self._is_tripped or (stopped and not generators_kw):
            return None
        generated_kw = sum(generators_kw.values())
        rest_kw = load_kw - generated_kw
        least_kw, most_kw = self._battery_range_kw(step, pv_kw, realism.stops_when_empty)
        rating_kw = convert.output_kw(pv_kw, most_kw, rated=True)
        overloaded = rest_kw > rating_kw + 1e-6
        battery_kw = self._covering_kw(pv_kw, rest_kw) if self._site.battery else 0
        if not overloaded:
            battery_kw = min(max(battery_kw, least_kw), most_kw)
            # A battery inverter turns PV down by raising the frequency. A genset cannot.
            throttled = self._site.battery or not realism.island_balances
            pv_kw = convert.curtailed_kw(pv_kw, battery_kw, rest_kw if throttled else math.inf)

        if self._gensets_carry(generators_kw):
            battery_kw = min(battery_kw, 0)
            short_kw = rest_kw - convert.output_kw(pv_kw, battery_kw)
            generators_kw = self._shared(generators_kw, short_kw)
            loading = _ratio(sum(generators_kw.values()), self._rating_kw(generators_kw))
            loading = max(loading, max(phases) / self._max_phase_kw)
            return Supply(pv_kw, battery_kw, generators_kw, 0, loading > 1 + 1e-6, loading)
        if realism.island_balances and overloaded:
            battery_kw = convert.battery_kw(pv_kw, rest_kw)
        elif realism.island_balances:
            short_kw = rest_kw - convert.output_kw(pv_kw, battery_kw)
            generators_kw = self._shared(generators_kw, short_kw)
        phase_loading = (max(phases) - generated_kw / self._site.grid.phases) / self._max_phase_kw
        loading = max(_ratio(rest_kw, rating_kw), phase_loading)
        return Supply(pv_kw, battery_kw, generators_kw, 0, overloaded or phase_loading > 1, loading)

    def in_the_dark(self, step: Step) -> Supply:
        """A genset that runs behind a tripped inverter idles."""
        running = (name for name, genset in self.gensets.items() if genset.runs(step))
        return Supply(0, 0, dict.fromkeys(running, 0) if self._realism.island_balances else {})

    def advance(self, step: Step, flows: Flows) -> None:
        on_gensets = flows.overloaded and self._gensets_carry(flows.generators_kw)
        for name, genset in self.gensets.items():
            kw = flows.generators_kw.get(name, 0) if genset.runs(step) else None
            genset.advance(step, kw, on_gensets, flows.loading)
        self.battery.advance(step.seconds, flows.battery_kw)
        self.since_trip_s += step.seconds
        if self._overload.trips(step.seconds, flows.overloaded and not on_gensets, flows.loading):
            self.since_trip_s = 0
            self.trips += 1
        self._live_s = self._live_s + step.seconds if flows.live else 0
        self._last = flows

    @property
    def _is_tripped(self) -> bool:
        return self.since_trip_s < self._realism.restart_s - 1e-9

    def _gensets_carry(self, generators_kw: Mapping[str, float]) -> bool:
        return self._realism.island_balances and bool(generators_kw) and self.battery.is_empty

    def _offered_pv_kw(self, step: Step, sun_kw: float) -> float:
        separate = self._pv_device != self._battery_device
        if self._site.pv is None or (separate and self._live_s < self._realism.pv_restart_s):
            return 0
        return min(sun_kw, self._capped_kw(step) / self._site.pv.efficiency) if separate else sun_kw

    def _capped_kw(self, step: Step) -> float:
        """A limit in per cent is of the inverter's rating, and acts on its AC output."""
        percent = step.held(self._pv_device, "pv_limit_pct")
        return math.inf if percent is None else percent / 100 * self.pv_rated_kw

    def _wanted_kw(self, step: Step, pv_kw: float, load_kw: float) -> float:
        device = self._site.battery.steered_by if self._site.battery else None
        if (kw := step.held(device, "battery_kw")) is not None:
            return kw
        kw = self._covering_kw(pv_kw, load_kw - (step.held(device, "grid_kw") or 0))
        if (target_pct := step.held(device, "target_soc_pct")) and self._site.battery:
            if self.battery.energy_kwh < target_pct / 100 * self._site.battery.capacity_kwh:
                kw = -math.inf
        out_kw, in_kw = step.held(device, "max_discharge_kw"), step.held(device, "max_charge_kw")
        kw = kw if out_kw is None else min(kw, out_kw)
        return kw if in_kw is None else max(kw, -in_kw)

    def _generators_kw(
        self, step: Step, load_kw: float, pv_kw: float, on_grid: bool
    ) -> dict[str, float]:
        powers_kw, short_kw = {}, load_kw - self._conversion.output_kw(pv_kw, 0)
        for name, genset in self.gensets.items():
            if genset.runs(step):
                rating, asked_kw = genset.rating, step.held(genset.rating.device, "output_kw")
                kw = short_kw if rating.follows_load or asked_kw is None else asked_kw
                connected = not on_grid or rating.connection == "synchroniser"
                powers_kw[name] = min(max(kw, rating.min_kw), rating.max_kw) * connected
                short_kw -= powers_kw[name]
        return powers_kw

    def _rating_kw(self, running: Mapping[str, float]) -> float:
        return sum(self.gensets[name].rating.max_kw for name in running)

    def _shared(self, generators_kw: dict[str, float], extra_kw: float) -> dict[str, float]:
        """Their governors' droop shares out a difference by their ratings."""
        if abs(extra_kw) < 1e-5 or not (rating_kw := self._rating_kw(generators_kw)):
            return generators_kw
        return {
            name: kw + extra_kw * self.gensets[name].rating.max_kw / rating_kw
            for name, kw in generators_kw.items()
        }

    def _covering_kw(self, pv_kw: float, load_kw: float) -> float:
        """The battery power that covers the load, as far as the inverter's rating goes."""
        rating_kw = self._conversion.output_kw(pv_kw, math.inf, rated=True)
        return self._conversion.battery_kw(pv_kw, min(load_kw, rating_kw))

    def _battery_range_kw(self, step: Step, pv_kw: float, to_the_end: bool) -> tuple[float, float]:
        own, passed = (
            self.battery.range_kw(step, to_the_end),
            self._conversion.battery_range_kw(pv_kw),
        )
        return max(own[0], passed[0]), min(own[1], passed[1])


def _ratio(kw: float, rating_kw: float) -> float:
    if kw <= 1e-6:
        return 0
    return kw / rating_kw if rating_kw > 0 else math.inf
