"""The writes of one command in their order: which goes next, and in what frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hw.registers import Image
from hw.setpoint import Setpoint


class Step(NamedTuple):
    """A frame to write, or else a write to read back since another waits for it."""

    frame: Sequence[Setpoint] = ()
    awaited: Setpoint | None = None


@dataclass(eq=False)
class WriteSequence:
    value: float | None
    setpoints: list[Setpoint]
    whole: bool = False
    _rest: list[Setpoint] = field(default_factory=list)
    """Those after the frame that was sent last. They go before any earlier one goes again."""

    def under_way(self, image: Image, now: float) -> bool:
        stalled = any(s.failing and not s.awaiting for s in self.setpoints if s not in self._rest)
        self._rest = [] if stalled else [s for s in self._rest if s.due(image, now)]
        return bool(self._rest)

    def holdup(self, image: Image) -> Setpoint | None:
        return next((s for s in self.setpoints if not s.through(image)), None)

    def step(self, image: Image, now: float, holdup: Setpoint | None) -> Step | None:
        """`holdup` is a write before this sequence that is not through."""
        under_way = self.under_way(image, now)
        for setpoint in self.setpoints:
            if setpoint in self._rest if under_way else setpoint.due(image, now):
                if holdup is None or not setpoint.waits:
                    restart = self.whole and not under_way
                    first = self._force_all(image, now) if restart else setpoint
                    return Step(self._frame(first, image, now))
                if holdup.awaiting:
                    return Step(awaited=holdup)
            # A coil holds nothing up: it may follow only once a later write has set its mode.
            if holdup is None and setpoint.target.number.table != "coil":
                holdup = None if setpoint.through(image) else setpoint
        return None

    def note_sent(self, frame: Sequence[Setpoint]) -> None:
        if frame[-1] in self.setpoints:
            self._rest = self.setpoints[self.setpoints.index(frame[-1]) + 1 :]

    def _force_all(self, image: Image, now: float) -> Setpoint:
        for setpoint in self.setpoints:
            setpoint.forced = not (setpoint.target.write.stored or setpoint.leads_to)
        return next(setpoint for setpoint in self.setpoints if setpoint.due(image, now))

    def _frame(self, first: Setpoint, image: Image, now: float) -> list[Setpoint]:
        if first.target.function == 6:
            return [first]
        members = [s for s in self.setpoints if s.leads_to is None or s.due(image, now)]
        run = run_with(first, members)
        # Neighbours go along, as a device may take them only together; but not to be worn out.
        worn = all(s.target.write.stored for s in run)
        kept = [
            n for n, s in enumerate(run) if worn or not s.target.write.stored or s.due(image, now)
        ]
        return run[kept[0] : kept[-1] + 1]


def run_with(member: Setpoint, setpoints: Sequence[Setpoint]) -> list[Setpoint]:
    """The unbroken run of addresses round `member`, all for one function."""
    run: list[Setpoint] = []
    follows = None
    for setpoint in setpoints:
        span, function = setpoint.target.number.span, setpoint.target.function
        if follows != (function, span.table, span.start):
            if member in run:
                break
            run = []
        run.append(setpoint)
        follows = function, span.table, span.end
    return run
