"""A group's or a customer's demand, with noise, inrush and cold-load pickup."""

import math

from controller.simulation.physics.flows import Phases, Step, spread, total
from controller.simulation.realism import Realism
from controller.simulation.world import Appliance, World, power_at

NOISE_MEMORY_S = 3.0
CLOSING_INRUSH_S = 0.4
MOTOR_INRUSH_S = 0.8
COLD_AFTER_S = 60.0
"""By then every thermostat and pump is waiting to start."""
PICKUP_DECAY_S = 45.0


class Consumer:
    def __init__(self, name: str, site_phases: int, realism: Realism) -> None:
        self._name, self._site_phases, self._realism = name, site_phases, realism
        self._dice = realism.dice(f"load/{name}")
        self._noise = self._pickup = 0.0
        self._lit_s = math.inf

    def demand(self, world: World, step: Step, limit_kw: float | None) -> tuple[float, Phases]:
        """What it takes if it has supply, in all and on each phase."""
        phase = world.phases.get(self._name)
        kw = power_at(world.demand_kw.get(self._name, 0), step.at) * self._factor(step)
        phases_kw = spread(kw, phase, self._site_phases)
        for appliance in world.appliances:
            if appliance.group == self._name:
                extra_kw = self._appliance_kw(appliance, step)
                extra = spread(extra_kw, appliance.phase or phase, self._site_phases)
                kw, phases_kw = kw + extra_kw, total((phases_kw, extra))
        if limit_kw is not None and kw > max(limit_kw, 0):
            l1, l2, l3 = (part_kw * limit_kw / kw for part_kw in phases_kw)
            return limit_kw, (l1, l2, l3)
        return kw, phases_kw

    def advance(self, seconds: float, supplied: bool) -> None:
        realism = self._realism
        if supplied:
            self._lit_s += seconds
            self._pickup *= math.exp(-seconds / PICKUP_DECAY_S)
        else:
            self._lit_s = 0
            cooled = realism.cold_load * seconds / COLD_AFTER_S
            self._pickup = min(self._pickup + cooled, realism.cold_load)
        if realism.noise:
            kept = math.exp(-seconds / NOISE_MEMORY_S)
            fresh = self._dice.gauss(0, realism.noise * math.sqrt(1 - kept**2))
            self._noise = kept * self._noise + fresh

    def _factor(self, step: Step) -> float:
        factor = 1 + self._pickup
        if self._noise:
            # Over a long step the noise averages out.
            factor += self._noise / math.sqrt(max(step.seconds / (2 * NOISE_MEMORY_S), 1))
        if self._lit_s < CLOSING_INRUSH_S:
            surging = step.share_between(0, CLOSING_INRUSH_S - self._lit_s)
            factor += (self._realism.closing_inrush - 1) * surging
        return max(factor, 0)

    def _appliance_kw(self, appliance: Appliance, step: Step) -> float:
        starts_s = (appliance.starts - step.at).total_seconds()
        ends_s = (appliance.ends - step.at).total_seconds()
        # A motor that lost its supply starts again when that is back.
        spun_up_s = max(starts_s, -self._lit_s) + MOTOR_INRUSH_S
        running = step.share_between(starts_s, ends_s)
        surging = step.share_between(starts_s, min(spun_up_s, ends_s))
        return appliance.power_kw * (running + (appliance.inrush - 1) * surging)
