"""What a device's settings were before we changed them, so that we can hand them back.

Until we write to a setting, what the device shows is what was found. From then on a record
stands in, and is renewed whenever the device shows something that we did not write.
"""

import logging
import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from hw.found_file import FoundFile, Record, Snapshot
from hw.layout import Layout
from hw.points import COMMISSIONED_LIMITS
from hw.registers import Cell, Image, Quantity, Span, Words
from hw.target import Target

log = logging.getLogger(__name__)

STEADY_S = 60.0
"""What we left is saved only once it has stood this long, to spare the disk."""
DISK_WAIT_S = 0.05
"""At a time, so that a relay write can go in between."""


@dataclass
class _Setting:
    """A limit with all of its registers, or one register that is to be restored."""

    targets: list[Target]
    timer: Quantity | None = None
    record: Record | None = None
    written_at: float = -math.inf
    written: deque[tuple[int, Words]] = field(default_factory=lambda: deque(maxlen=16))
    """Lately, since a device may show a write only some time after it."""
    before_change: tuple[Record | None, float] = None, -math.inf
    """The record as it was until somebody else last changed the setting, and when."""

    def shown(self, image: Image) -> Snapshot:
        return {t.number.address: words for t in self.targets if (words := t.held(image))}

    def found(self, image: Image) -> Snapshot:
        return self.record.found if self.record else self.shown(image)

    def has(self, cells: Collection[Cell]) -> bool:
        return any(target.cell in cells for target in self.targets)


class Found:
    def __init__(self, layout: Layout, file: FoundFile, device: str) -> None:
        self._layout, self._file, self._device = layout, file, device
        self._settings = dict(self._lay_out())
        for name, record in file.get(device).items():
            if (setting := self._settings.get(name)) is not None:
                sizes = {t.number.address: len(t.number.cells) for t in setting.targets}
                if all(sizes.get(at) == len(words) for at, words in record.found.items()):
                    setting.record = record

    def needs(self, name: str) -> list[Span]:
        """What tells a command's found limit."""
        if (setting := self._settings.get(name)) is None:
            return []
        spans = [span for target in setting.targets for span in target.needs]
        return [*spans, *(setting.timer.spans if setting.timer else ())]

    def limit(self, name: str, image: Image) -> float | None:
        setting = self._settings.get(name)
        return self._limit_in(name, setting.found(image), image) if setting else None

    def untouched(self, name: str) -> bool:
        """A limit that we never set, and so have no business to release."""
        return name in self._settings and self._settings[name].record is None

    def words(self, target: Target, image: Image) -> Words | None:
        """What puts a register back, if we have changed it."""
        for setting in self._settings.values():
            if setting.record and setting.has([target.cell]):
                found, held = setting.record.found.get(target.number.address), target.held(image)
                return found and target.merged(found, held or found)
        return None

    def lasting(self, target: Target) -> Words | None:
        """What switches it off, if it is a limit's revert timer."""
        timers = (s.timer.numbers[0].cells[0] for s in self._settings.values() if s.timer)
        return target.number.words(0) if target.cell in timers else None

    def secure(self, writes: Iterable[tuple[Target, Words]], image: Image, now: float) -> bool:
        """To be called before these are written, until it says that they may be."""
        concerned = False
        for target, words in writes:
            for setting in self._settings.values():
                if setting.has([target.cell]):
                    concerned = True
                    if (write := (target.number.address, words)) in setting.written:
                        setting.written.remove(write)
                    if target.held(image) != words or setting.record is None:
                        setting.record = Record(found=setting.found(image))
                        setting.written_at = now
                    setting.written.append(write)
        self.save(now)
        return not concerned or self._file.wait(DISK_WAIT_S)

    def observe(self, image: Image, now: float, busy: Collection[Cell]) -> None:
        """`busy` are the registers that were written and have not been read since."""
        for name, setting in self._settings.items():
            shown, record = setting.shown(image), setting.record
            if setting.has(busy) or not shown:
                continue
            if record is None:
                if self._left_behind(name, setting, image):
                    setting.record = Record(found={}, left=shown)
                continue
            found = record.found
            if self._is_anothers(name, setting, shown, image):
                earlier, changed_at = setting.before_change
                # A device that is booting may show anything for a moment.
                blip = earlier and earlier.left == shown and now - changed_at < STEADY_S
                found = earlier.found if earlier and blip else shown
                setting.before_change, setting.written_at = (None if blip else record, now), now
                log.warning("%s: %s was changed on the device", self._device, name)
            setting.record = Record(found=found, left=shown)

    def _is_anothers(self, name: str, setting: _Setting, shown: Snapshot, image: Image) -> bool:
        """A value that we did not write. A switch tells nothing: timers and boots flip it."""
        is_limit = name in COMMISSIONED_LIMITS
        if is_limit and not self._in_force(name, shown, image):
            return False
        left = setting.record.left or {} if setting.record else {}
        return any(
            not target.alike(left[at], shown[at]) and (at, shown[at]) not in setting.written
            for target in setting.targets
            if (at := target.number.address) in shown.keys() & left.keys()
            if target.write.takes_value or not is_limit
        )

    def close_records(self, image: Image, now: float, held: Collection[str]) -> None:
        """Of the settings that are back as they were. `held` are the commands that have a value."""
        for name, setting in self._settings.items():
            record = setting.record
            if record is None or record.left is None or now - setting.written_at < STEADY_S:
                continue
            setting.written.clear()
            back = record.left == record.found
            if name in COMMISSIONED_LIMITS:
                back = self._in_force(name, record.left, image) == self._in_force(
                    name, record.found, image
                )
                back &= self._limit_in(name, record.left, image) == self.limit(name, image)
            if back and name not in held:
                setting.record = None
        self.save(now)

    def save(self, now: float = math.inf) -> None:
        records = self._file.get(self._device)
        for name, setting in self._settings.items():
            records.pop(name, None)
            if record := setting.record:
                steady = now - setting.written_at >= STEADY_S
                records[name] = record if steady else Record(found=record.found)
        self._file.put(self._device, records)

    def _lay_out(self) -> Iterator[tuple[str, _Setting]]:
        layout, taken = self._layout, set()
        commands = layout.profile.commands
        for name in sorted(COMMISSIONED_LIMITS & commands.keys()):
            if targets := layout.targets(commands[name].writes):
                timer = commands[name].watchdog
                taken |= {target.cell for target in targets}
                yield name, _Setting(targets, layout.quantity(timer) if timer else None)
        for command in commands.values():
            for target in layout.targets(command.writes) or ():
                if target.write.restore and target.cell not in taken:
                    yield str(target.number.address), _Setting([target])

    def _in_force(self, name: str, snapshot: Snapshot, image: Image) -> bool:
        """Unless the registers say what a release would write, or its switch is at 0."""
        command = self._layout.profile.commands[name]
        enables = {write.at for write in command.writes_for(1) if write.raw}
        off = [
            target.alike(words, shown) or (target.write.at in enables and not any(shown))
            for target in self._layout.targets(command.release) or ()
            if target.write.raw is not None and (shown := snapshot.get(target.number.address))
            if (words := target.words(None, image))
        ]
        return bool(snapshot) and not (off and all(off))

    def _limit_in(self, name: str, snapshot: Snapshot, image: Image) -> float | None:
        if not self._in_force(name, snapshot, image):
            return None
        for target in self._settings[name].targets:
            if target.write.takes_value and (words := snapshot.get(target.number.address)):
                value = None if target.is_ambiguous(words) else target.value(words, image)
                return value if value is not None and value >= 0 else None
        return None

    def _left_behind(self, name: str, setting: _Setting, image: Image) -> bool:
        """A limit under a timer like ours is no installer's, but ours from an earlier run."""
        if setting.timer is None or not self._in_force(name, setting.shown(image), image):
            return False
        return 0 < (setting.timer.value(image) or 0) <= (self._layout.profile.lapse_s(name) or 0)
