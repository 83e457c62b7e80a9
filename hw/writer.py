"""One device's commands, from the values that it is given to the frames that are sent."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hw.found import Found
from hw.found_file import FoundFile
from hw.layout import Layout
from hw.links import Link, NoAnswer, Refused
from hw.points import LOAD_LIMITS
from hw.profiles import Profile
from hw.rations import Ration
from hw.readings import DeviceState
from hw.registers import Cell, Image, Span
from hw.sequence import Step
from hw.setpoint import Setpoint
from hw.setpoints import Setpoints
from hw.settings import DeviceSettings

log = logging.getLogger(__name__)

READ_BACK_POLLS = 10
"""A register that only holds a setpoint is read once in this many polls."""
LIMIT_READ_BACK_POLLS = 2
"""But a load's limit sooner: a charger that has restarted may be at its full current."""
IDLE_POLLS = 60
"""For a limit or a requirement of a command that has not been given."""


class Writer:
    """It outlives a loss of contact, after which `lay_out` begins afresh with the registers."""

    def __init__(self, settings: DeviceSettings, profile: Profile, file: FoundFile) -> None:
        self.values: dict[str, float | None] = {}
        self._settings, self._profile, self._file = settings, profile, file
        self._rations: dict[str, Ration] = {}
        self._final = self._islanded = False
        self._writes = self._stored_writes = 0

    def lay_out(self, layout: Layout, image: Image) -> None:
        """`image` is kept up to date by whoever reads the device."""
        self._layout, self._image = layout, image
        found = Found(layout, self._file, self._settings.name)
        self._setpoints = Setpoints(layout, found, self._rations, self._settings.raise_limits)
        self._setpoints.final, self._setpoints.islanded = self._final, self._islanded
        self._telling = {name: self._setpoints.tells_of(name) for name in self._profile.commands}

    def aim(self, now: float) -> None:
        self._setpoints.aim(self.values, self._image, now)

    def make_final(self) -> None:
        self._final = self._setpoints.final = True

    def set_islanded(self, islanded: bool) -> None:
        self._islanded = self._setpoints.islanded = islanded

    def read_back(self) -> None:
        for setpoint in self._setpoints:
            if setpoint.held and setpoint.leads_to is None and setpoint.target.held(self._image):
                setpoint.awaiting, setpoint.sent = True, setpoint.words

    def close(self) -> None:
        self._setpoints.found.save()

    def needs(self) -> list[Span]:
        """What has to be read before anything is written."""
        return self._setpoints.needs(self.values)

    def reads(self, idle_too: bool) -> Iterator[tuple[int, list[Span]]]:
        """What is to be read, once in how many polls."""
        for name, value in self.values.items():
            polls = LIMIT_READ_BACK_POLLS if name in LOAD_LIMITS else READ_BACK_POLLS
            yield polls, self._setpoints.needs({name: value})
        if idle_too:
            yield from ((IDLE_POLLS, spans) for spans in self._telling.values())

    def steps(self, now: float) -> Iterator[Step]:
        if self._setpoints.rationed:
            self.aim(now)
        return self._setpoints.steps(self._image, now)

    def lowers_a_limit(self, now: float) -> bool:
        return self._setpoints.lower_a_limit(self._image, now)

    def awaiting(self) -> list[Setpoint]:
        return [setpoint for setpoint in self._setpoints if setpoint.awaiting]

    def judge(self, cells: frozenset[Cell], now: float) -> bool:
        """Takes in registers that were just read. True if the device seems to have restarted."""
        return self._setpoints.judge(cells, self.values, self._image, now)

    def send(self, frame: Sequence[Setpoint], link: Link, timeout_s: float, now: float) -> bool:
        """False if it has to wait for the disk, and is to be tried again."""
        if not self._setpoints.found.secure(((s.target, s.words) for s in frame), self._image, now):
            return False
        first, words = frame[0].target, [word for setpoint in frame for word in setpoint.words]
        function = first.function if first.number.table != "coil" else 5 if len(words) == 1 else 15
        self._writes += 1
        self._stored_writes += not all(setpoint.target.volatile for setpoint in frame)
        self._setpoints.note_sending(frame, self._image, now)
        try:
            link.write(self._settings.unit, function, first.number.address, words, timeout_s)
        except Refused as error:
            log.debug("%s refuses a write to %s: %s", self._settings.name, first.cell, error)
            for setpoint in frame:
                setpoint.note_missed(now)
        except NoAnswer:
            for setpoint in frame:
                setpoint.note_sent(self._image, now, acknowledged=False)
            raise
        else:
            for setpoint in frame:
                setpoint.note_sent(self._image, now, acknowledged=True)
        self.aim(now)
        return True

    def described(self, state: DeviceState, unread: frozenset[Cell] | None) -> DeviceState:
        """`state` with what is known here. `unread` is None while there is no contact."""
        state = replace(state, writes=self._writes, stored_writes=self._stored_writes)
        if unread is None:
            return replace(state, unconfirmed=frozenset(), pending=frozenset(self.values))
        told = [
            name
            for name, spans in self._telling.items()
            if all(unread.isdisjoint(span.cells) for span in spans)
        ]
        obstacles = {name: self._layout.obstacle(name, self._image) for name in told}
        limits = {name: self._setpoints.found.limit(name, self._image) for name in told}
        limits = {**state.found_limits, **limits}
        ready = not unread or all(unread.isdisjoint(span.cells) for span in self.needs())
        return replace(
            state,
            unconfirmed=self._setpoints.unconfirmed if ready else state.unconfirmed,
            pending=self._setpoints.pending(self._image) if ready else frozenset(self.values),
            rationed=self._setpoints.rationed,
            spent=self._setpoints.spent,
            unable={name: why for name, why in obstacles.items() if why},
            found_limits={name: limit for name, limit in limits.items() if limit is not None},
        )
