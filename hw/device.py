"""One device as its bus sees it: what it needs next, and what each answer means."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from functools import partial
from typing import NamedTuple

from hw.blocks import Block, group
from hw.layout import Layout, Models
from hw.links import Link, NoAnswer, Postponed, Refused
from hw.memory import Memory
from hw.profiles import Profile
from hw.readings import DeviceState
from hw.setpoints import Setpoint, Setpoints
from hw.settings import BusSettings, DeviceSettings
from hw.sunspec import Discovery

log = logging.getLogger(__name__)

TRIES = 3
LONGEST_BACK_OFF_S = 15.0
SHORT_BACK_OFF_S = 2.0
URGENT_POLL_S = 0.25
READ_BACK_POLLS = 5
"""A block that holds only setpoints is read once in this many polls."""
REFUSAL_S = 60.0
"""How long a refused register is left alone."""


class Rank(IntEnum):
    RELAY_WRITE = 0
    URGENT_READ = 1
    WRITE = 2
    READ_BACK = 3
    AWAITED_READ = 4
    POLL = 5


class Job(NamedTuple):
    """One request."""

    rank: Rank
    since: float
    run: Callable[[Link], None]


class Device:
    """Used by its bus's thread only. Others read `state`, which is replaced and never changed."""

    def __init__(
        self,
        settings: DeviceSettings,
        profile: Profile,
        bus: BusSettings,
        monotonic: Callable[[], float],
        poll_s: float | None,
    ) -> None:
        self.name = settings.name
        self.state = DeviceState({}, online=False, error="not read yet")
        self.urgent: frozenset[str] = frozenset()
        self.free_at = 0.0
        """Real time before which it must be left alone."""
        self._settings, self._profile = settings, profile
        self._monotonic, self._poll_s = monotonic, poll_s
        self._timeout_s = max(bus.timeout_s, profile.timeout_s)
        self._pause_s = 0 if bus.gap_s == 0 else profile.pause_s
        self._only: frozenset[str] | None = None
        self._values: dict[str, float | None] = {}
        self._error = self.state.error
        self._failures = 0
        self._back_off_s = 0.0
        self._retry_at = -math.inf
        self._served_at = -math.inf
        self._sweep_wanted = False
        self._start_afresh()

    def command(self, values: Mapping[str, float | None]) -> None:
        names = set(self._values)
        self._values.update(values)
        if names != set(self._values):
            self._plan_reads()
        self._setpoints.aim(self._values, self._memory.image)
        if self._profile.role == "relays":
            self._retry_at = -math.inf  # shedding does not wait out a back-off

    def prioritise(self, point: str) -> None:
        self.urgent |= {point}
        self._plan_reads()

    def use_only(self, points: Iterable[str]) -> None:
        self._only = frozenset(points)
        self._plan_reads()

    def want_sweep(self) -> None:
        self._sweep_wanted = True
        for block in self._blocks:
            block.wanted = not block.urgent

    def jobs(self) -> list[Job]:
        """What it could send now: its next step towards its setpoints, and its next reads."""
        now = self._monotonic()
        if now < self._retry_at:
            self._sweep_wanted = False
            return []
        if now >= self._replan_at:
            self._plan_reads()
        if self._error is not None or self._discovery:
            return self._jobs_to_make_contact()
        self._sweep_wanted = any(block.wanted and not block.refused for block in self._blocks)
        return [*self._write_jobs(now), *self._read_jobs()]

    def run(self, job: Job, link: Link) -> None:
        """LinkDown is left to the bus."""
        try:
            job.run(link)
        except (NoAnswer, Refused) as error:
            self._failures += 1
            if self._failures >= TRIES or self._back_off_s:
                self.lose(str(error))
        self._served_at = time.monotonic()
        self.free_at = self._served_at + self._pause_s
        self._publish()

    def lose(self, reason: str, whole_bus: bool = False) -> None:
        """It may come back restarted, so nothing that was read or written is relied on."""
        if not self._back_off_s:
            log.warning("%s is offline: %s", self.name, reason)
        if self._error is None or not self._usable():
            self._start_afresh(keep_search=self._error is not None)
        # Trying a port that is gone keeps nobody else waiting.
        longest_s = SHORT_BACK_OFF_S if self.urgent or whole_bus else LONGEST_BACK_OFF_S
        self._back_off_s = min(max(2 * self._back_off_s, 1), longest_s)
        self._retry_at = self._monotonic() + self._back_off_s
        self._error = reason
        self._publish()

    def _publish(self) -> None:
        online = self._error is None
        unconfirmed = self.state.unconfirmed if online else frozenset()
        if online and not self._unread():
            unconfirmed = self._setpoints.unconfirmed
        self.state = DeviceState(dict(self._memory.readings), online, self._error, unconfirmed)

    def _start_afresh(self, keep_search: bool = False) -> None:
        if not (keep_search and self._discovery and not self._discovery.done):
            self._discovery: Discovery | None = Discovery() if self._profile.sunspec else None
        self._lay_out({})

    def _lay_out(self, models: Models) -> None:
        layout = Layout(self._profile, models)
        self._memory = Memory(layout, self._settings.invert, self.state.readings)
        self._setpoints = Setpoints(layout)
        self._setpoints.aim(self._values, {})
        self._plan_reads()

    def _plan_reads(self) -> None:
        grouped = partial(group, max_read=self._profile.max_read, max_gap=self._profile.max_gap)
        measured = self._memory.spans(None if self._only is None else self._only | self.urgent)
        needs = self._setpoints.needs(self._values)
        # With nothing to read, a device would look offline and its watchdog would starve.
        spans = [*measured, *needs] or self._memory.spans(None)[:1]
        self._blocks = [Block(parts, wanted=self._sweep_wanted) for parts in grouped(spans)]
        self._blocks += [Block(p, urgent=True) for p in grouped(self._memory.spans(self.urgent))]
        self._measured = frozenset(cell for span in measured or spans for cell in span.cells)
        self._needed = frozenset(cell for span in needs for cell in span.cells)
        self._replan_at = math.inf

    def _jobs_to_make_contact(self) -> list[Job]:
        """Only reads: an echoing adapter makes a write succeed with nobody there."""
        if self._values:
            rank = self._write_rank if not self._back_off_s else Rank.WRITE
        elif self._sweep_wanted:
            rank = Rank.AWAITED_READ
        elif self._poll_s is not None:
            rank = Rank.POLL
        else:
            return []
        if self._discovery:
            return [Job(rank, self._served_at, partial(self._discover, self._discovery))]
        return self._read_first(self._unread() or self._usable(), rank)

    @property
    def _write_rank(self) -> Rank:
        return Rank.RELAY_WRITE if self._profile.role == "relays" else Rank.WRITE

    def _usable(self) -> list[Block]:
        return [block for block in self._blocks if not block.refused]

    def _unread(self) -> list[Block]:
        """The blocks that have to be read before anything is written."""
        unknown = self._needed.difference(self._memory.image)
        return [block for block in self._usable() if not unknown.isdisjoint(block.cells)]

    def _write_jobs(self, now: float) -> list[Job]:
        if not self._values:
            return []
        if unread := self._unread():
            return self._read_first(unread, self._write_rank)
        if frame := self._setpoints.next_frame(self._memory.image, now):
            return [Job(self._write_rank, self._served_at, partial(self._write, frame))]
        written = (s.target.read_back for s in self._setpoints if s.awaiting)
        cells = {number.cells[0] for number in written if number}
        blocks = [block for block in self._usable() if not cells.isdisjoint(block.cells)]
        return self._read_first(blocks, Rank.READ_BACK)

    def _read_jobs(self) -> list[Job]:
        blocks = self._usable()
        jobs = self._read_first([block for block in blocks if block.wanted], Rank.AWAITED_READ)
        if self._poll_s is not None:
            now = time.monotonic()
            due = [b for b in blocks if now - b.tried_at >= self._period_s(b, self._poll_s)]
            jobs += self._read_first([b for b in due if b.urgent], Rank.URGENT_READ)
            jobs += self._read_first([b for b in due if not b.urgent], Rank.POLL)
        return jobs

    def _period_s(self, block: Block, poll_s: float) -> float:
        if block.urgent:
            return URGENT_POLL_S
        return poll_s * (READ_BACK_POLLS if self._measured.isdisjoint(block.cells) else 1)

    def _read_first(self, blocks: Sequence[Block], rank: Rank) -> list[Job]:
        """The job for the one that has waited longest."""
        now = time.monotonic()
        ready = [block for block in blocks if block.tried_at <= now]
        if not ready:
            return []
        block = min(ready, key=lambda block: block.tried_at)
        return [Job(rank, block.tried_at, partial(self._read, block))]

    def _read(self, block: Block, link: Link) -> None:
        now = self._monotonic()
        try:
            words = link.read(self._settings.unit, block.span, self._timeout_s)
        except Postponed:
            block.tried_at = time.monotonic() + URGENT_POLL_S
            return
        except (NoAnswer, Refused) as error:
            block.tried_at = time.monotonic()
            block.misses += self._error is None
            if isinstance(error, Refused) and (error.lasting or block.misses >= TRIES):
                self._give_up(block, error, now)
                return
            block.wanted &= block.misses < TRIES
            raise
        block.tried_at, block.wanted, block.misses = time.monotonic(), False, 0
        self._answered()
        self._memory.store(block, words, now)
        self._check_setpoints(block, now)

    def _check_setpoints(self, block: Block, now: float) -> None:
        if self._needed.isdisjoint(block.cells):
            return
        self._setpoints.aim(self._values, self._memory.image)
        if self._setpoints.judge(block.cells, self._memory.image, now):
            log.info("%s has forgotten a setpoint", self.name)
            for other in self._blocks:
                other.wanted |= other is not block and not self._needed.isdisjoint(other.cells)

    def _give_up(self, block: Block, error: Refused, now: float) -> None:
        """Narrows a refused block down, so that one missing register does not hide the rest."""
        self._replan_at = min(self._replan_at, now + REFUSAL_S)
        if len(block.parts) > 1:
            self._blocks.remove(block)
            self._blocks += block.halves()
            return
        block.refused = True
        self._memory.forget(block)
        self._check_setpoints(block, now)
        if not self._usable():
            self.lose(f"{error} for every register; is the profile the right one?")

    def _write(self, frame: Sequence[Setpoint], link: Link) -> None:
        now, first = self._monotonic(), frame[0].target.number
        words = [word for setpoint in frame for word in setpoint.words]
        if first.table == "coil":
            function = 5 if len(words) == 1 else 15
        else:
            function = self._profile.write_function
        try:
            link.write(self._settings.unit, function, first.address, words, self._timeout_s)
        except Refused as error:
            log.debug("%s refuses a write to %d: %s", self.name, first.address, error)
            for setpoint in frame:
                setpoint.note_missed(now)
        except NoAnswer:
            for setpoint in frame:  # it may have arrived all the same; a read will tell
                if self._can_read_back(setpoint):
                    setpoint.note_sent(now, readable=True)
                else:
                    setpoint.note_missed(now)
            raise
        else:
            for setpoint in frame:
                setpoint.note_sent(now, self._can_read_back(setpoint))

    def _can_read_back(self, setpoint: Setpoint) -> bool:
        number = setpoint.target.read_back
        return number is not None and number.words_in(self._memory.image) is not None

    def _discover(self, discovery: Discovery, link: Link) -> None:
        try:
            discovery.take(link.read(self._settings.unit, discovery.request, self._timeout_s))
        except Postponed:
            self._retry_at = self._monotonic() + URGENT_POLL_S
        except NoAnswer:
            discovery.unanswered()
            raise
        except Refused as error:
            if not error.lasting:
                raise
            discovery.take(None)
        if discovery.done:
            self._discovery = None
            self._lay_out(discovery.models)
            if not self._memory.spans(None):
                self._blocks = []
                self.lose("has none of this profile's SunSpec models")

    def _answered(self) -> None:
        if self._back_off_s:
            log.info("%s is back", self.name)
        self._error, self._failures, self._back_off_s = None, 0, 0.0
