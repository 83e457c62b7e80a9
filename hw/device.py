"""One device as its bus sees it: what it needs next, and what each answer means."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from hw.blocks import Block
from hw.contact import Contact
from hw.found_file import FoundFile
from hw.layout import Layout
from hw.links import Link, NoAnswer, Postponed, Refused
from hw.memory import Memory
from hw.polling import plan_blocks, turn_of, widened
from hw.profiles import Profile
from hw.readings import NOT_READ_YET, DeviceState
from hw.registers import Span
from hw.retries import Retries
from hw.schedule import Job, Rank
from hw.setpoint import Setpoint
from hw.settings import BusSettings, DeviceSettings
from hw.writer import Writer

log = logging.getLogger(__name__)

POSTPONED_S = 0.25
TEXT_POLLS = 4
REFUSAL_S = 60.0
"""How long a refused register is left alone."""


class Device:
    """Used by its bus's thread only. Others read `state`, which is replaced and never changed."""

    def __init__(
        self,
        settings: DeviceSettings,
        profile: Profile,
        bus: BusSettings,
        monotonic: Callable[[], float],
        poll_s: float | None,
        file: FoundFile,
    ) -> None:
        self.name, self.unit, self.profile = settings.name, settings.unit, profile
        self.state = DeviceState({}, online=False, error=NOT_READ_YET)
        self.urgent: frozenset[str] = frozenset()
        self.free_at = 0.0
        """Real time before which it must be left alone."""
        self._invert = settings.invert
        self._writer = Writer(settings, profile, file)
        self._monotonic, self._poll_s = monotonic, poll_s
        self._timeout_s = max(bus.timeout_s, profile.timeout_s)
        self._pause_s = 0 if bus.gap_s == 0 else profile.pause_s
        self._write_pause_s = 0 if bus.gap_s == 0 else profile.write_pause_s
        self._write_at = 0.0
        self._only: frozenset[str] | None = None
        self._error = self.state.error
        self._periods_s: Mapping[str, float] = {}
        self._blocks: list[Block] = []
        self._retries = Retries()
        self._served_at = -math.inf
        self._sweep_wanted = False
        self._start_afresh()

    def command(self, values: Mapping[str, float | None]) -> None:
        new = values.keys() - self._writer.values.keys()
        self._writer.values.update(values)
        if new:
            self._plan_reads()
        self._writer.aim(self._monotonic())
        if self.profile.role == "relays":
            self._retries.press()  # shedding does not wait out a back-off
        self._publish()

    def make_final(self) -> None:
        self._writer.make_final()
        self._writer.aim(self._monotonic())
        self._publish()

    def set_islanded(self, islanded: bool) -> None:
        self._writer.set_islanded(islanded)

    def read_back(self) -> None:
        self._writer.read_back()
        self._publish()

    def close(self) -> None:
        self._writer.close()

    def prioritise(self, point: str) -> None:
        self.urgent |= {point}
        self._plan_reads()

    def use_only(self, points: Iterable[str]) -> None:
        self._only = frozenset(points)
        self._plan_reads()

    def pace(self, periods_s: Mapping[str, float]) -> None:
        if periods_s != self._periods_s and self._poll_s is not None:
            self._periods_s = periods_s
            self._plan_reads()

    def expect_back(self) -> None:
        self._retries.expect_back(self._monotonic())

    def want_sweep(self) -> None:
        self._sweep_wanted = True
        for block in self._blocks:
            block.wanted = not block.excerpt

    def jobs(self) -> list[Job]:
        """What it could send now: its next step towards its setpoints, and its next reads."""
        now = self._monotonic()
        if not self._retries.due(now):
            self._sweep_wanted = False
            if self._poll_s is None or not self._retries.may_try_early(now):
                return []
        if now >= self._replan_at:
            self._plan_reads()
        if self._error is not None or not self._contact.done:
            jobs = self._jobs_to_make_contact()
        else:
            self._sweep_wanted = any(b.wanted and not b.refused for b in self._blocks)
            jobs = [*self._write_jobs(now), *self._read_jobs()]
        return [self._retries.ranked(job, now, bool(self.urgent)) for job in jobs]

    def run(self, job: Job, link: Link) -> None:
        """LinkDown is left to the bus."""
        try:
            job.run(link)
        except (NoAnswer, Refused) as error:
            self._error = self._error and str(error)
            if self._retries.failed():
                self.lose(str(error))
        self._served_at = time.monotonic()
        self.free_at = self._served_at + self._pause_s
        self._publish()

    def lose(self, reason: str, whole_bus: bool = False) -> None:
        """It may come back restarted, so nothing that was read or written is relied on."""
        if not self.given_up:
            log.warning("%s is offline: %s", self.name, reason)
        if self._error is None or not self._usable():
            self._start_afresh(keep_search=self._error is not None)
        # Trying a port that is gone keeps nobody else waiting.
        self._retries.back_off(self._monotonic(), briefly=bool(self.urgent) or whole_bus)
        self._error = reason
        self._publish()

    @property
    def given_up(self) -> bool:
        """It has failed so often that it is only searched for."""
        return self._retries.backing_off

    def _publish(self) -> None:
        online, memory = self._error is None, self._memory
        readings, texts = dict(memory.readings), memory.texts
        state = replace(
            self.state, readings=readings, texts=texts, online=online, error=self._error
        )
        usable = frozenset().union(*(block.cells for block in self._usable()))
        unread = usable.difference(memory.image) if online else None
        self.state = self._writer.described(state, unread)

    def _start_afresh(self, keep_search: bool = False) -> None:
        if not (keep_search and not self._contact.done):
            self._contact: Contact = Contact(self.profile)
        self._lay_out(self._contact.layout)

    def _lay_out(self, layout: Layout) -> None:
        self._memory = Memory(layout, self._invert, self.state.readings)
        self._texts = [span for span, _ in layout.texts.values()]
        self._writer.lay_out(layout, self._memory.image)
        self._writer.aim(self._monotonic())
        self._blocks = []
        self._plan_reads()

    def _plan_reads(self) -> None:
        tried_at = {block.span: block.tried_at for block in self._blocks if not block.refused}
        urgent = self._memory.spans(self.urgent)
        self._blocks = plan_blocks(self._periods_by_span(), urgent, self.profile)
        for block in self._blocks:
            block.wanted = self._sweep_wanted and not block.excerpt
            if self._poll_s is not None:
                block.tried_at = tried_at.get(block.span, -math.inf)
        self._needed = frozenset(cell for span in self._writer.needs() for cell in span.cells)
        judged = (span for _, spans in self._writer.reads(idle_too=True) for span in spans)
        self._judged = frozenset(cell for span in judged for cell in span.cells)
        self._replan_at = math.inf

    def _periods_by_span(self) -> dict[Span, float]:
        """All that is read. Without polling the periods are all alike, and mean nothing."""
        poll_s = math.inf if self._poll_s is None else self._poll_s
        names = self._memory.names if self._only is None else self._only | self.urgent
        wanted = [(self._periods_s.get(name, poll_s), self._memory.spans([name])) for name in names]
        others = [*self._writer.reads(idle_too=self._only is None)]
        others += [(TEXT_POLLS, self._texts)] if self._only is None else []
        wanted += [(polls * poll_s, spans) for polls, spans in others]
        shortest_last = sorted(wanted, reverse=True)
        periods_s = {span: period_s for period_s, spans in shortest_last for span in spans}
        # With nothing to read, a device would look offline and its watchdog would starve.
        return periods_s or dict.fromkeys(self._memory.spans(None)[:1], poll_s)

    def _jobs_to_make_contact(self) -> list[Job]:
        """Only reads: an echoing adapter makes a write succeed with nobody there."""
        if self._writer.values:
            rank = self._write_rank
        elif self._sweep_wanted:
            rank = Rank.AWAITED_READ
        elif self._poll_s is not None:
            rank = Rank.LATE_POLL
        else:
            return []
        if not self._contact.done:
            jobs = [Job(rank, 0, self._identify)]
        else:
            whole = [block for block in self._usable() if not block.excerpt]
            jobs = self._read_first(self._unread() or whole or self._usable(), rank)
        return [job._replace(place=self._served_at) for job in jobs]

    @property
    def _write_rank(self) -> Rank:
        return Rank.RELAY_WRITE if self.profile.role == "relays" else Rank.WRITE

    def _usable(self) -> list[Block]:
        return [block for block in self._blocks if not block.refused]

    def _unread(self) -> list[Block]:
        """The blocks that have to be read before anything is written."""
        unknown = self._needed.difference(self._memory.image)
        return [block for block in self._usable() if not unknown.isdisjoint(block.cells)]

    def _write_jobs(self, now: float) -> list[Job]:
        if not self._writer.values:
            return []
        if unread := self._unread():
            return self._read_first(unread, self._write_rank)
        relays = self.profile.role == "relays"
        for step in self._writer.steps(now):
            # The writes keep their order, so those before a lower limit are as pressing as it is.
            pressing = not relays and self._writer.lowers_a_limit(now)
            rank = Rank.PRESSING if pressing else self._write_rank
            if step.awaited is None:
                write = partial(self._write, step.frame)
                return [Job(rank, self._served_at, write, not_before=self._write_at)]
            blocks = [block for block in self._showing([step.awaited]) if not block.silent]
            if jobs := self._read_first(blocks, rank):
                return [job._replace(place=self._served_at) for job in jobs]
        blocks = self._showing(self._writer.awaiting())
        return self._read_first(blocks, Rank.PRESSING if relays else Rank.READ_BACK)

    def _showing(self, setpoints: Iterable[Setpoint]) -> list[Block]:
        cells = {number.cells[0] for s in setpoints if (number := s.target.read_back)}
        return [block for block in self._usable() if not cells.isdisjoint(block.cells)]

    def _read_jobs(self) -> list[Job]:
        blocks = self._usable()
        jobs = self._read_first([block for block in blocks if block.wanted], Rank.AWAITED_READ)
        return jobs if self._poll_s is None else jobs + self._poll_jobs(blocks, self._poll_s)

    def _poll_jobs(self, blocks: Sequence[Block], poll_s: float) -> list[Job]:
        if self._retries.failing:  # another block tells a dead device from one dead register
            whole = [block for block in blocks if not (block.excerpt or block.silent)]
            return self._read_first(whole or blocks, Rank.URGENT_READ if self.urgent else Rank.POLL)
        now, jobs = time.monotonic(), []
        # Of the registers that can tell an urgent point, only the one that does is worth hurry.
        telling = self._memory.sources(self.urgent) if self.urgent else set()
        for block in blocks:
            turn = turn_of(block, now, poll_s, self.profile.poll_s)
            if turn is None or (block.urgent and telling.isdisjoint(block.cells)):
                continue
            read = partial(self._read, widened(block, blocks, now))
            if not block.silent:
                jobs.append(Job(*turn, read))
            elif turn[0] != Rank.EARLY_POLL:
                jobs.append(Job(Rank.SEARCH, block.tried_at, read, retry_of=Rank.POLL))
        return jobs

    def _read_first(self, blocks: Sequence[Block], rank: Rank) -> list[Job]:
        """The job for the one that has waited longest."""
        now = time.monotonic()
        ready = [block for block in blocks if block.tried_at <= now]
        if not ready:
            return []
        block = min(ready, key=lambda block: block.tried_at)
        return [Job(rank, block.tried_at, partial(self._read, block))]

    def _read(self, block: Block, link: Link) -> None:
        now, asked_at = self._monotonic(), time.monotonic()
        try:
            words = link.read(self.unit, block.span, self._timeout_s)
        except Postponed:
            block.tried_at = time.monotonic() + POSTPONED_S
            return
        except (NoAnswer, Refused) as error:
            block.tried_at = time.monotonic()
            as_usual = block.silent and not all(other.silent for other in self._usable())
            block.misses += self._error is None
            if isinstance(error, Refused) and (error.lasting or block.silent):
                self._give_up(block, error, now)
                return
            block.wanted &= not block.silent
            if as_usual:  # the other blocks tell whether the device is there
                for setpoint in self._writer.awaiting():
                    if block in self._showing([setpoint]):
                        setpoint.note_missed(now)
                return
            raise
        block.wanted = False
        for covered in self._blocks:
            if covered.cells <= block.cells:
                covered.tried_at, covered.misses = asked_at, 0
        self._answered()
        self._memory.store(block, words, now)
        self._check_setpoints(block, now)

    def _check_setpoints(self, block: Block, now: float) -> None:
        if not self._judged.isdisjoint(block.cells) and self._writer.judge(block.cells, now):
            log.info("%s has forgotten a setpoint", self.name)
            for other in self._blocks:
                if other is not block and not other.excerpt:
                    other.wanted |= not self._needed.isdisjoint(other.cells)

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
        sent = True
        try:
            sent = self._writer.send(frame, link, self._timeout_s, self._monotonic())
        finally:
            if sent and self._write_pause_s:
                self._write_at = time.monotonic() + self._write_pause_s

    def _identify(self, link: Link) -> None:
        contact = self._contact
        try:
            contact.take(link.read(self.unit, contact.request, self._timeout_s))
        except Postponed:
            self._retries.wait_until(self._monotonic() + POSTPONED_S)
        except NoAnswer:
            contact.unanswered()
            raise
        except Refused as error:
            if not error.lasting:
                raise
            contact.take(None)
        if not contact.done:
            return
        if mismatch := contact.mismatch:
            self.state = replace(self.state, readings={})
            self._start_afresh()
            self.lose(mismatch)
        else:
            self.state = replace(
                self.state, variant=contact.variant.title if contact.variant else None
            )
            self._lay_out(contact.layout)

    def _answered(self) -> None:
        if self.given_up:
            log.info("%s is back", self.name)
        self._error = None
        self._retries.answered()
