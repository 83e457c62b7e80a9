"""Keeping a device's registers at what was commanded, with as few writes as possible."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from hw.layout import Layout, Target, allowed
from hw.points import LOAD_LIMITS
from hw.profiles.schema import Write
from hw.registers import Cell, Image, Span

TRIES_BEFORE_ALARM = 3
RETRY_S = (0.0, 1.0, 5.0)
"""After the first, second and third miss. From there it doubles."""
LONGEST_RETRY_S = 30.0
LONGEST_STORED_RETRY_S = 3600.0
SETTLED_S = 120.0
"""A stored register must keep its value this long before its misses are forgiven. Otherwise a
second controller that keeps changing it back would have the two of them wear it out."""


@dataclass(eq=False)
class Setpoint:
    """One register that should hold certain words."""

    command: str
    target: Target
    words: tuple[int, ...]
    sent: tuple[int, ...] | None = None
    sent_at: float = -math.inf
    awaiting: bool = False
    """Written, and not read since."""
    held: bool = False
    """It had the right words when last read."""
    misses: int = 0
    missed_at: float = -math.inf
    mended_at: float | None = None
    """When it was first right again after the last miss."""

    def due(self, image: Image, now: float) -> bool:
        changed = self.sent != self.words
        if self.awaiting:
            return changed
        if (repeat_s := self.target.repeat_s) and (changed or now - self.sent_at >= repeat_s):
            return True
        holds = self._holds(image)
        if holds and not (self.sent is None and self._mirrored):
            return False
        return changed or ((holds is False or self._failing) and now >= self._retry_at)

    def lowers_limit(self, image: Image) -> bool:
        """Whether writing it may turn a load down. It may, unless it is known to raise it."""
        if self.command not in LOAD_LIMITS:
            return False
        held = self.target.read_back.count(image) if self.target.read_back else None
        if held is None or self.awaiting:
            return True
        number = self.target.number
        return (number.count(dict(zip(number.cells, self.words, strict=True))) or 0) <= held

    def note_sent(self, now: float, readable: bool) -> None:
        self.sent, self.sent_at = self.words, now
        self.awaiting = readable
        if not readable:
            self._note_held(now)

    def note_missed(self, now: float) -> None:
        self.sent, self.sent_at = self.words, now
        self.awaiting = self.held = False
        self.misses += 1
        self.missed_at, self.mended_at = now, None

    def judge(self, image: Image, now: float) -> bool:
        """Compares it with what was just read. True if the device has forgotten it."""
        holds = self._holds(image)
        forgotten = self.held and holds is False and not self.awaiting
        if holds is None:
            self.awaiting = False
        elif holds:
            self.awaiting = False
            self._note_held(now)
        elif forgotten or (self.awaiting and self.sent == self.words):
            self.note_missed(now)
        return forgotten

    def resend_if_unverifiable(self, image: Image) -> None:
        if self._holds(image) is None or self._mirrored:
            self.sent = None

    @property
    def unconfirmed(self) -> bool:
        return self.misses >= TRIES_BEFORE_ALARM and self._failing

    def _note_held(self, now: float) -> None:
        self.held = True
        if self.mended_at is None:
            self.mended_at = now
        if self.target.volatile or now - self.mended_at >= SETTLED_S:
            self.misses = 0

    def _holds(self, image: Image) -> bool | None:
        words = self.target.read_back.words_in(image) if self.target.read_back else None
        return None if words is None else words == self.words

    @property
    def _mirrored(self) -> bool:
        """Read back elsewhere, where 0 may as well mean "never set"."""
        return self.target.volatile and self.target.read_back != self.target.number

    @property
    def _failing(self) -> bool:
        return self.misses > 0 and self.mended_at is None

    @property
    def _retry_at(self) -> float:
        doublings = min(max(self.misses - len(RETRY_S), 0), 12)
        delay_s: float = RETRY_S[min(max(self.misses, 1), len(RETRY_S)) - 1] * 2**doublings
        longest_s = LONGEST_RETRY_S if self.target.volatile else LONGEST_STORED_RETRY_S
        return self.missed_at + min(delay_s, longest_s)


class Setpoints:
    """All that one device should hold, in the order in which it is written."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._by_cell: dict[Cell, Setpoint] = {}
        self._impossible: set[str] = set()

    def __iter__(self) -> Iterator[Setpoint]:
        return iter(self._by_cell.values())

    def needs(self, values: Mapping[str, float | None]) -> list[Span]:
        """What has to be read to carry out these commands, whatever their values become."""
        profile = self._layout.profile
        lists = [profile.commands[name].writes for name in values]
        if values:
            lists.append(profile.setup)
        targets = [target for writes in lists for target in self._layout.targets(writes) or ()]
        return [span for target in targets for span in target.needs]

    def aim(self, values: Mapping[str, float | None], image: Image) -> None:
        """Works out the words for these commands. Registers keep their history."""
        profile = self._layout.profile
        earlier, self._by_cell, self._impossible = self._by_cell, {}, set()
        plans: list[tuple[str, Sequence[Write], float | None]] = []
        if values:
            plans.append(("setup", profile.setup, None))
        for name, command in profile.commands.items():
            if name in values:
                value = allowed(name, command, values[name])
                plans.append((name, command.writes_for(value), value))
        for name, writes, value in plans:
            targets = self._layout.targets(writes)
            words = [w for target in targets or () if (w := target.words(value, image))]
            if targets is None or len(words) < len(targets):
                if value is not None:  # what a device cannot do needs no release
                    self._impossible.add(name)
                continue
            for target, wanted in zip(targets, words, strict=True):
                cell = target.number.cells[0]
                setpoint = earlier.get(cell) or Setpoint(name, target, wanted)
                if setpoint.words != wanted:
                    setpoint.held = False
                    setpoint.sent = setpoint.sent if setpoint.awaiting else None
                setpoint.command, setpoint.target, setpoint.words = name, target, wanted
                self._by_cell[cell] = setpoint

    def next_frame(self, image: Image, now: float) -> Sequence[Setpoint]:
        """The next registers to write together; none if nothing is due."""
        due = [setpoint for setpoint in self if setpoint.due(image, now)]
        if coils := [s for s in due if s.target.number.table == "coil"]:
            every = (s for s in self if s.target.number.table == "coil")
            run = _run_with(coils[0], sorted(every, key=lambda s: s.target.number.address))
            places = [place for place, setpoint in enumerate(run) if setpoint in coils]
            return run[places[0] : places[-1] + 1]
        if not due or self._layout.profile.write_function == 6:
            return due[:1]
        return _run_with(due[0], [s for s in self if s.command == due[0].command])

    def lower_a_limit(self, image: Image, now: float) -> bool:
        return any(s.lowers_limit(image) and s.due(image, now) for s in self)

    def judge(self, cells: frozenset[Cell], image: Image, now: float) -> bool:
        """Checks those that were just read. True if the device seems to have restarted."""
        read = [s for s in self if s.target.read_back and s.target.read_back.cells[0] in cells]
        forgotten = [setpoint for setpoint in read if setpoint.judge(image, now)]
        if forgotten:
            for setpoint in self:
                if setpoint not in forgotten:
                    setpoint.resend_if_unverifiable(image)
        return bool(forgotten)

    @property
    def unconfirmed(self) -> frozenset[str]:
        return frozenset(self._impossible).union(s.command for s in self if s.unconfirmed)


def _run_with(member: Setpoint, setpoints: Sequence[Setpoint]) -> list[Setpoint]:
    """The unbroken run of addresses round `member`."""
    run: list[Setpoint] = []
    for setpoint in setpoints:
        span = setpoint.target.number.span
        before = run[-1].target.number.span if run else None
        if before is None or (before.table, before.end) != (span.table, span.start):
            if member in run:
                break
            run = []
        run.append(setpoint)
    return run
