"""A profile laid over one device: its defaults filled in, its SunSpec offsets made addresses."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from hw.points import POINTS, SIGNED_COMMANDS
from hw.profiles.schema import Command, Place, Profile, Register, Write
from hw.registers import BIT_TABLES, Image, Number, Quantity, Span, Table

Models = Mapping[int, Span]
"""Where each SunSpec model of a device lies, from its id register on."""


@dataclass(frozen=True)
class Target:
    """A profile's write at its true address."""

    number: Number
    quantity: Quantity
    """The same register, with its scale."""
    read_back: Number | None
    raw: int | None
    repeat_s: float | None
    volatile: bool

    @property
    def needs(self) -> list[Span]:
        """What to read before writing: what it holds now, and what sets its scale."""
        scales = (self.quantity.exponent, self.quantity.times)
        spans = [span for scale in scales if scale for span in scale.spans]
        return [*spans, self.read_back.span] if self.read_back else spans

    def words(self, value: float | None, image: Image) -> tuple[int, ...] | None:
        """None while the scale is unknown."""
        if self.raw is not None:
            return self.number.words(self.raw)
        unit = self.quantity.unit(image)
        if value is None or unit is None:
            return None
        if self.quantity.times:  # a share of a rating is never more than all of it
            rating = abs(self.quantity.times.value(image) or 0)
            value = min(max(value, -rating), rating)
        return self.number.nearest(value / unit)


class Layout:
    def __init__(self, profile: Profile, models: Models | None = None) -> None:
        self.profile = profile
        self._models = models or {}
        self.points = {
            point: [q for register in registers if (q := self.quantity(register))]
            for point, registers in profile.points.items()
        }
        writes = [*profile.setup, *(w for c in profile.commands.values() for w in c.writes)]
        self._targets = {id(write): self._target(write) for write in writes}

    def read(self, point: str, image: Image) -> tuple[float, Quantity] | None:
        """The point's value and its source, unless it is unknown or impossible."""
        low, high = POINTS[self.profile.role][point]
        for quantity in self.points[point]:
            if (value := quantity.value(image)) is not None:
                value = abs(value) if point.endswith("_a") else value
                if low <= value <= high:
                    return value, quantity
        return None

    def targets(self, writes: Sequence[Write]) -> list[Target] | None:
        """None if the device lacks one of the SunSpec models that they are in."""
        found = [target for write in writes if (target := self._targets[id(write)])]
        return found if len(found) == len(writes) else None

    def quantity(self, register: Register, parent: Place | None = None) -> Quantity | None:
        """None if the device lacks its SunSpec model. A nested register is in its parent's."""
        if parent is not None:
            table, model = register.table or parent.table, register.model or parent.model
            register = register.model_copy(update={"table": table, "model": model})
        numbers = [number for at in register.at if (number := self._number(register, at))]
        nested = {
            key: self.quantity(other, register)
            for key in ("exponent", "times", "minus", "negative_if")
            if (other := getattr(register, key))
        }
        if len(numbers) < len(register.at) or not all(nested.values()):
            return None
        exponent = nested.get("exponent")
        return Quantity(
            tuple(numbers),
            register.scale,
            register.mask,
            register.missing,
            register.on,
            register.off,
            register.between,
            exponent,
            nested.get("times"),
            nested.get("minus"),
            nested.get("negative_if"),
            live_exponent=bool(register.model and exponent and self._near(numbers, exponent)),
        )

    def _near(self, numbers: Iterable[Number], exponent: Quantity) -> bool:
        other = exponent.numbers[0].span
        return all(
            number.table == other.table
            and number.span.joined(other).length <= self.profile.max_read
            for number in numbers
        )

    def _target(self, write: Write) -> Target | None:
        shared = {key: getattr(write, key) for key in Place.model_fields}
        quantity = self.quantity(Register(at=(write.at,), **shared))
        if quantity is None:
            return None
        number = quantity.numbers[0]
        read_back: Number | None = number
        if write.read_back is False:
            read_back = None
        elif write.read_back is not None:
            read_back = replace(number, address=number.address - write.at + write.read_back)
        volatile = write.volatile or write.table == "coil" or write.repeat_s is not None
        return Target(number, quantity, read_back, write.raw, write.repeat_s, volatile)

    def _number(self, place: Place, at: int) -> Number | None:
        table: Table = place.table or self.profile.table
        kind = "uint16" if table in BIT_TABLES else place.type or self.profile.type
        number = Number(table, at, kind, self.profile.low_word_first)
        if not place.model:
            return number if number.span.end <= 0x10000 else None
        model = next((self._models[id_] for id_ in place.model if id_ in self._models), None)
        if model is None or number.span.end > model.length:
            return None
        return replace(number, address=model.start + at)


def allowed(name: str, command: Command, value: float | None) -> float | None:
    """The nearest value towards zero that the device takes."""
    if value is None:
        return None
    size = abs(value) if name in SIGNED_COMMANDS else max(value, 0)
    size = min(size, command.most or math.inf, 1e9)
    if command.step:
        size = round(math.floor(size / command.step + 1e-6) * command.step, 9)
    return math.copysign(size, value) if size and size >= command.least else 0.0
