"""The real service against an emulated site, in fast time."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Self

from controller.control.planner.process import SOLVER, START_LIMIT_S
from controller.control.report import Observer, Report
from controller.service import Service
from controller.simulation.emulated import EmulatedSite
from controller.simulation.plant import Flows, Plant
from controller.simulation.virtual_clock import VirtualClock

BUS_LIMIT_S = 30


class Rig:
    """Between two cycles, time stands still until the frames are through and the plan is made."""

    def __init__(
        self, plant: Plant, observers: Sequence[Observer] = (), solver: str = SOLVER
    ) -> None:
        self.tick_s = 1.0
        """The site's time from one cycle to the next. It may be changed at any moment."""
        self.patience_s = float(START_LIMIT_S)
        """The longest that time stands still for the planner."""
        self.on_flows: Callable[[Flows, float], None] = lambda flows, seconds: None
        self.plant = plant
        self.clock = VirtualClock(plant.at, self._pass_time)
        self._emulated = EmulatedSite(plant, monotonic=self.clock.monotonic)
        self.emulator = self._emulated.emulator
        self._observers, self._solver = observers, solver
        self._running = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._emulated)
            stack.enter_context(self._running)
            self.start_service()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start_service(self, observe: bool = False) -> None:
        self.service = Service(
            self._emulated.site,
            observe=observe,
            clock=self.clock,
            observers=self._observers,
            solver=self._solver,
        )
        self._running.enter_context(self.service)
        self.service.fleet.sync(BUS_LIMIT_S)

    def stop_service(self) -> None:
        self._running.close()

    def run(self, until: Callable[[Report], bool]) -> None:
        self.service.run(until)

    def advance(self, seconds: float) -> None:
        """Time passes for the site, with no cycle."""
        self.on_flows(self._emulated.advance(seconds), seconds)
        self.clock.advance(seconds)

    def _pass_time(self) -> None:
        self.service.fleet.flush(BUS_LIMIT_S)
        self.service.planner.wait(self.patience_s)
        self.advance(self.tick_s)
        self.service.fleet.sync(BUS_LIMIT_S)
