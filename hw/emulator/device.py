"""One emulated device: its registers, what they command, and its watchdog."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from hw import sunspec
from hw.blocks import group
from hw.emulator.encoding import Registers, encode, encode_flag, put
from hw.layout import Layout, Target
from hw.points import reversed_wiring
from hw.profiles.schema import Command, Profile, Write
from hw.registers import Cell, Quantity, Span

MODEL_LENGTHS = {1: 66, 123: 24, 124: 24, 160: 88, 802: 62}
MODEL_LENGTHS |= dict.fromkeys((101, 102, 103), 50) | dict.fromkeys((111, 112, 113), 60)
MODEL_LENGTHS |= dict.fromkeys((201, 202, 203, 204), 105)
EXPONENTS = {"kw": 1, "kwh": 0, "a": -1, "v": -1, "hz": -2, "pct": -1}
"""The SunSpec scale factor that the emulated device picks for each unit."""
RATING_KW = 100.0
AT_REST = {"grid_present": 1.0, "automatic": 1.0, "frequency_hz": 50.0}
AT_REST |= {f"l{phase}_v": 230.0 for phase in (1, 2, 3)}


class EmulatedDevice:
    def __init__(
        self, profile: Profile, invert: bool, monotonic: Callable[[], float], grace_s: float
    ) -> None:
        self.profile = profile
        self.registers: Registers = {}
        self.stuck: dict[Cell, int] = {}
        self.layout = Layout(profile, self._chain() if profile.sunspec else {})
        self._invert, self._monotonic, self._grace_s = invert, monotonic, grace_s
        self._points: dict[str, float | None] = {
            point: AT_REST.get(point, 0.0)
            for point in profile.points
            if not point.startswith("relay_") and point != "limit_a"
        }
        self._fed_at: dict[str, float] = {}
        self._targets = self._all(profile.setup)
        for command in profile.commands.values():
            self._targets += self._all(command.writes)
        self._allocate()
        self._choose_scales()
        for register in profile.signature:
            if flag := self.layout.quantity(register):
                encode_flag(flag, True, self.registers)
        encode(self.layout, self._points, self.registers)
        self.reboot({})

    def reboot(self, holding: Mapping[str, float]) -> None:
        self._fed_at.clear()
        for target in self._targets:
            self._store(target, target.number.words(0))
        for command in self.profile.commands.values():
            self._release(command)
        for name, value in holding.items():
            command = self.profile.commands[name]
            for target in self._all((command.set or command.positive) + command.then):
                self._store(target, target.words(value, self.registers) or ())
            self._fed_at[name] = self._monotonic()
        self._show_limit()

    def set_points(self, values: Mapping[str, float | None]) -> None:
        for name, value in values.items():
            point, sign = reversed_wiring(self.profile.role, name) if self._invert else (name, 1)
            if point in self._points:
                self._points[point] = None if value is None else sign * value
        encode(self.layout, self._points, self.registers)

    def commands(self) -> dict[str, float | None]:
        values = {name: self._decode(command) for name, command in self.profile.commands.items()}
        for name in self.profile.watched:
            if self._lapsed(name):
                values[name] = (values.get("failsafe_a") or 0.0) if name == "current_a" else None
        return values

    def read(self, span: Span) -> list[int] | None:
        """None if it has no such registers."""
        self._hear_master()
        if span.length > self.profile.max_read:
            return None
        try:
            return [self.registers[cell] for cell in span.cells]
        except KeyError:
            return None

    def write(self, span: Span, words: Sequence[int]) -> bool:
        self._hear_master()
        written = dict(zip(span.cells, words, strict=True))
        if not written.keys() <= self.registers.keys():
            return False
        self.registers.update(written | self.stuck)
        for target in self._targets:
            if (new := target.number.words_in(written)) is not None:
                self._store(target, new)
        for name in self.profile.watched:
            if not written.keys().isdisjoint(self._heartbeats[name]):
                self._fed_at[name] = self._monotonic()
        self._show_limit()
        return True

    def _store(self, target: Target, words: Sequence[int]) -> None:
        for number in filter(None, (target.number, target.read_back)):
            if number.cells[0] in self.registers:
                put(self.registers, number, words)
        self.registers.update(self.stuck)

    def _hear_master(self) -> None:
        """Any request feeds a watchdog that has no heartbeat register of its own."""
        for name in self.profile.watched:
            if not self._heartbeats[name]:
                self._fed_at[name] = self._monotonic()
            elif name in self._fed_at and self._lapsed(name):
                del self._fed_at[name]
                self._release(self.profile.commands[name])

    def _lapsed(self, name: str) -> bool:
        register = self._watchdogs[name]
        timeout_s = self.profile.commands[name].watchdog_s
        timeout_s = register.value(self.registers) if register else timeout_s
        silent_s = self._monotonic() - self._fed_at.get(name, -math.inf)
        return bool(timeout_s and silent_s > timeout_s + self._grace_s)

    def _show_limit(self) -> None:
        if "limit_a" in self.profile.points and "current_a" in self.profile.commands:
            limit_a = self._decode(self.profile.commands["current_a"]) or 0.0
            encode(self.layout, {"limit_a": limit_a}, self.registers)

    def _release(self, command: Command) -> None:
        for target in self._all(command.release):
            self._store(target, target.words(None, self.registers) or ())

    def _decode(self, command: Command) -> float | None:
        if command.release and self._in_force(command.release):
            return None
        cases = (command.zero, 0.0), (command.positive, 1.0), (command.negative, -1.0)
        for writes, bare_value in (*cases, (command.set, 1.0)):
            if writes and self._in_force(writes + command.then):
                carriers = [target for target in self._all(writes) if target.raw is None]
                return carriers[0].quantity.value(self.registers) if carriers else bare_value
        return None

    def _in_force(self, writes: Sequence[Write]) -> bool:
        return all(
            target.number.words_in(self.registers) == target.number.words(target.raw)
            for target in self._all(writes)
            if target.raw is not None
        )

    def _all(self, writes: Sequence[Write]) -> list[Target]:
        return self.layout.targets(writes) or []

    def _quantities(self) -> Iterator[tuple[str, Quantity]]:
        for point, quantities in self.layout.points.items():
            yield from ((point, quantity) for quantity in quantities)
        for name, command in self.profile.commands.items():
            yield from ((name, target.quantity) for target in self._all(command.writes))

    def _allocate(self) -> None:
        """Only what the profile names exists, and the gaps that it says may be read across."""
        commands = self.profile.commands
        self._watchdogs = {
            name: self.layout.quantity(command.watchdog) if command.watchdog else None
            for name, command in commands.items()
        }
        self._heartbeats = {
            name: {t.number.cells[0] for t in self._all(command.writes) if t.repeat_s}
            for name, command in commands.items()
        }
        extras = [*map(self.layout.quantity, self.profile.signature), *self._watchdogs.values()]
        quantities = [*(quantity for _, quantity in self._quantities()), *filter(None, extras)]
        spans = [span for quantity in quantities for span in quantity.spans]
        spans += [span for t in self._targets for span in (t.number.span, *t.needs)]
        for parts in group(spans, 0x10000, self.profile.max_gap):
            for cell in parts[0].joined(max(parts, key=lambda part: part.end)).cells:
                self.registers.setdefault(cell, 0)

    def _choose_scales(self) -> None:
        for name, quantity in self._quantities():
            for part in filter(None, (quantity, quantity.times, quantity.minus)):
                unit = "pct" if part.times else name.rpartition("_")[2]
                if self.profile.sunspec and part.exponent:
                    number = part.exponent.numbers[0]
                    put(self.registers, number, number.nearest(EXPONENTS.get(unit, 0)))
            if rating := quantity.times:
                number = rating.numbers[0]
                count = RATING_KW / (rating.unit(self.registers) or 1)
                put(self.registers, number, number.nearest(count))

    def _chain(self) -> dict[int, Span]:
        """A SunSpec map with the first model that each point and command names."""
        firsts = [registers[0] for registers in self.profile.points.values()]
        writes = [write for command in self.profile.commands.values() for write in command.writes]
        ids = sorted({1, *(place.model[0] for place in (*firsts, *writes) if place.model)})
        words, models = list(sunspec.MARKER), {}
        for id_ in ids:
            length = MODEL_LENGTHS.get(id_, 120)
            models[id_] = Span("holding", sunspec.BASES[0] + len(words), length + 2)
            words += [id_, length, *[0] * length]
        words += [sunspec.END, 0]
        whole = Span("holding", sunspec.BASES[0], len(words))
        self.registers.update(zip(whole.cells, words, strict=True))
        return models
