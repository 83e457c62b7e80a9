"""Keeping a device's registers at what was commanded, with as few writes as possible."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from hw.found import Found
from hw.found_file import FoundFile
from hw.layout import Layout, allowed
from hw.points import COMMISSIONED_LIMITS, LOAD_LIMITS
from hw.profiles.places import Write
from hw.rations import Ration
from hw.registers import Cell, Image, Span, Words
from hw.sequence import Step, WriteSequence, run_with
from hw.setpoint import Setpoint
from hw.target import Target

SETUP = "setup"
Values = Mapping[str, float | None]
_Key = tuple[Cell, int | None, int]
"""A register, our bits in it, and how many more writes to them follow in the sequence."""


class _Wanted(NamedTuple):
    target: Target
    words: Words
    waits: bool = True
    repeat_s: float | None = None


class Setpoints:
    """All that one device should hold, in the order in which it is written."""

    def __init__(
        self,
        layout: Layout,
        found: Found | None = None,
        rations: dict[str, Ration] | None = None,
        raise_limits: bool = False,
    ) -> None:
        """`rations` is filled as needed, and outlives a loss of contact."""
        self.found = found or Found(layout, FoundFile(), "")
        self.final = False
        """These are the last commands: there is no later chance, and no keep-alive."""
        self.islanded = False
        self._layout, self._raise_limits = layout, raise_limits
        self._rations = {} if rations is None else rations
        self._sequences: dict[str, WriteSequence] = {}
        self._by_key: dict[_Key, Setpoint] = {}
        self._impossible: set[str] = set()
        self._postponed: set[str] = set()

    def __iter__(self) -> Iterator[Setpoint]:
        return (s for sequence in self._sequences.values() for s in sequence.setpoints)

    def needs(self, values: Values) -> list[Span]:
        """What has to be read to carry out these commands, whatever their values become."""
        profile = self._layout.profile
        lists = [profile.commands[name].writes for name in values if name in profile.commands]
        if values:
            lists.append(profile.setup)
        targets = [target for writes in lists for target in self._layout.targets(writes) or ()]
        spans = [span for target in targets for span in target.needs]
        return spans + [span for name in values for span in self.tells_of(name)]

    def tells_of(self, name: str) -> list[Span]:
        """What shows whether the device can take a command, and the limit found on it."""
        command = self._layout.profile.commands.get(name)
        return [*self._layout.spans(command.requires), *self.found.needs(name)] if command else []

    def aim(self, values: Values, image: Image, now: float = 0.0) -> None:
        """Works out the words for these commands. Registers keep their history."""
        profile = self._layout.profile
        self._impossible = {n for n, v in values.items() if v is not None} - profile.commands.keys()
        self._postponed = set()
        plans: dict[str, tuple[float | None, list[_Wanted] | None]] = {}
        if values:
            plans[SETUP] = 0.0, self._wanted(profile.setup, None, image)
        for name in (name for name in profile.commands if name in values):
            plans[name] = self._plan(name, values[name], image, now)
        for name, (_, wanted) in plans.items():
            if wanted is None and values.get(name) is not None:
                self._impossible.add(name)
        self._adopt({name: (value, wanted or []) for name, (value, wanted) in plans.items()})

    def steps(self, image: Image, now: float) -> Iterator[Step]:
        """What each command would send next, in their order. Coils go first, and together."""
        coils = [s for s in self if s.target.number.table == "coil"]
        setup = self._sequences.get(SETUP)
        unready = setup.holdup(image) if setup else None
        steps = []
        for sequence in self._sequences.values():
            eases = not sequence.value or any(s.lowers_limit(image) for s in sequence.setpoints)
            free = eases or self._layout.profile.role == "relays"
            if step := sequence.step(image, now, None if free else unready):
                steps.append(step)
        if due := [s for step in steps for s in step.frame if s in coils and s.due(image, now)]:
            run = run_with(due[0], sorted(coils, key=lambda s: s.target.number.address))
            places = [place for place, setpoint in enumerate(run) if setpoint in due]
            yield Step(run[places[0] : places[-1] + 1])
        for step in steps:
            # The other bits of a register are known again only once it has been read back.
            shared = {s.target.cell for s in step.frame if s.target.write.mask}
            others = (s for s in self if s.awaiting and s not in step.frame)
            first = next((s for s in others if s.target.cell in shared), None)
            yield Step(awaited=first) if first else step

    def note_sending(self, frame: Sequence[Setpoint], image: Image, now: float) -> None:
        name = frame[0].command
        self._sequences[name].note_sent(frame)
        changes = any(s.target.write.stored and not s.through(image) for s in frame)
        if changes and name in self._rations:
            self._rations[name].spend(now)

    def lower_a_limit(self, image: Image, now: float) -> bool:
        return any(s.lowers_limit(image) and s.due(image, now) for s in self)

    def judge(self, cells: frozenset[Cell], values: Values, image: Image, now: float) -> bool:
        """Takes in registers that were just read. True if the device seems to have restarted."""

        def was_read(setpoint: Setpoint) -> bool:
            shown = setpoint.target.read_back
            return shown is not None and shown.cells[0] in cells

        self.found.observe(
            image, now, [s.target.cell for s in self if s.awaiting and not was_read(s)]
        )
        self.aim(values, image, now)
        forgotten = [s for s in self if was_read(s) and s.judge(image, now)]
        if forgotten:
            for setpoint in self:
                if setpoint not in forgotten:
                    setpoint.resend_if_unverifiable(image)
        self.close_records(image, now)
        return bool(forgotten)

    def close_records(self, image: Image, now: float) -> None:
        held = [n for n, s in self._sequences.items() if s.value is not None or s.holdup(image)]
        self.found.close_records(image, now, held)

    @property
    def unconfirmed(self) -> frozenset[str]:
        return frozenset(self._impossible).union(s.command for s in self if s.unconfirmed)

    def pending(self, image: Image) -> frozenset[str]:
        unseen = (s.command for s in self if s.awaiting or not s.through(image))
        return frozenset(self._impossible).union(self._postponed, self.rationed, unseen)

    @property
    def rationed(self) -> frozenset[str]:
        return frozenset(n for n, r in self._rations.items() if not self.final and r.holds_back())

    @property
    def spent(self) -> frozenset[str]:
        return frozenset(name for name, ration in self._rations.items() if ration.spent)

    def _plan(
        self, name: str, value: float | None, image: Image, now: float
    ) -> tuple[float | None, list[_Wanted] | None]:
        command, earlier = self._layout.profile.commands[name], self._sequences.get(name)
        if self._layout.obstacle(name, image):
            return None, None
        value = allowed(name, command, value)
        found = self.found.limit(name, image)
        if value is not None and found is not None and value >= found and not self._raise_limits:
            value = None
        if earlier and earlier.under_way(image, now):
            # A value that changed every second would never get as far as being switched on.
            alike = (value or 0) * (earlier.value or 0) > 0 and name not in LOAD_LIMITS
            if alike or value == earlier.value:
                self._postponed |= set() if value == earlier.value else {name}
                kept = [_Wanted(s.target, s.words, s.waits, s.repeat_s) for s in earlier.setpoints]
                return earlier.value, kept
        if not self.final and any(write.stored for write in command.writes):
            ration = self._rations.setdefault(name, Ration(name, command))
            ceiling = command.most if found is None else found
            value = allowed(name, command, ration.grant(value, now, ceiling, self.islanded))
        if value is None:
            return None, self._release(name, found, image)
        wanted = self._wanted(command.writes_for(value), value, image)
        if wanted and (self.final or found is not None):  # a lapse would lift the found limit too
            wanted = [w._replace(words=self.found.lasting(w.target) or w.words) for w in wanted]
        if wanted and value == 0 and name in LOAD_LIMITS:  # each way of stopping is worth a try
            wanted = [w._replace(waits=w.target.write not in command.zero) for w in wanted]
        if wanted and earlier and earlier.value == value and name in self._rations:
            wanted = [self._steadied(w, earlier, self._rations[name], image, now) for w in wanted]
        return value, wanted

    def _release(self, name: str, found: float | None, image: Image) -> list[_Wanted] | None:
        command = self._layout.profile.commands[name]
        if name in COMMISSIONED_LIMITS and self.found.untouched(name):
            return []
        if found is not None:
            return [
                _Wanted(
                    w.target,
                    self.found.lasting(w.target) or self.found.words(w.target, image) or w.words,
                )
                for w in self._wanted(command.writes_for(found), found, image) or ()
            ]
        # Every switch is tried. But a limit goes back up only once the forced mode has ended.
        return [
            w._replace(waits=w.target.write.raw is None)
            for write in command.release
            for w in self._wanted([write], None, image) or ()
        ]

    def _wanted(
        self, writes: Sequence[Write], value: float | None, image: Image
    ) -> list[_Wanted] | None:
        """None if one of them cannot be worked out."""
        if (targets := self._layout.targets(writes)) is None:
            return None
        wanted = []
        for target in targets:
            restore = target.write.restore
            if words := self.found.words(target, image) if restore else target.words(value, image):
                wanted.append(_Wanted(target, words, repeat_s=target.write.repeat_s))
            elif not restore:
                return None
        return wanted

    def _steadied(
        self, wanted: _Wanted, earlier: WriteSequence, ration: Ration, image: Image, now: float
    ) -> _Wanted:
        """A stored register does not follow each stir of the reading that goes into it."""
        target = wanted.target
        before = next((s.words for s in earlier.setpoints if s.target is target), wanted.words)
        if (
            before == wanted.words
            or target.write.mask
            or not (target.write.stored and target.write.takes_value)
        ):
            return wanted
        drift = abs((target.value(before, image) or 0) - (earlier.value or 0))
        return (
            wanted
            if drift >= ration.deadband and ration.ready(now)
            else wanted._replace(words=before)
        )

    def _adopt(self, plans: Mapping[str, tuple[float | None, list[_Wanted]]]) -> None:
        keyed = {name: list(_keyed(wanted)) for name, (_, wanted) in plans.items()}
        # Of two commands that share a register the later has it, but a release yields to a value.
        values_last = sorted(plans, key=lambda name: name != SETUP and plans[name][0] is not None)
        owners = {key: name for name in values_last for key, _ in keyed[name]}
        known, self._by_key = self._by_key, {}
        earlier, self._sequences = self._sequences, {}
        for name, (value, _) in plans.items():
            own = {key: wanted for key, wanted in keyed[name] if owners[key] == name}
            for key, wanted in own.items():
                setpoint = known.get(key) or Setpoint(name, wanted.target, wanted.words)
                if setpoint.words != wanted.words:
                    setpoint.held = False
                    setpoint.sent = setpoint.sent if setpoint.awaiting else None
                setpoint.command = name
                setpoint.target, setpoint.words, setpoint.waits, setpoint.repeat_s = wanted
                self._by_key[key] = setpoint
            for cell, mask, following in own:
                last = self._by_key[cell, mask, 0] if following else None
                self._by_key[cell, mask, following].leads_to = last
            setpoints = [self._by_key[key] for key in own]
            sequence = earlier.get(name)
            if sequence is None or (sequence.value, sequence.setpoints) != (value, setpoints):
                whole = name != SETUP and self._layout.profile.commands[name].whole
                sequence = WriteSequence(value, setpoints, whole and value is not None)
            self._sequences[name] = sequence


def _keyed(wanted: Sequence[_Wanted]) -> Iterator[tuple[_Key, _Wanted]]:
    places = [(w.target.cell, w.target.write.mask) for w in wanted]
    for n, place in enumerate(places):
        yield (*place, places[n + 1 :].count(place)), wanted[n]
