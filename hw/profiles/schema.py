"""The format of a device profile. docs/devices.md describes it for people who write one."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, field_validator, model_validator

from hw.points import COMMANDS, FLAG, POINTS, SIGNED_COMMANDS, Role
from hw.registers import BIT_TABLES, NumberType, Table, limits
from userinput import Location, Mistake, Mistakes, Schema, suggest

_one_or_more = BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
Address = Annotated[StrictInt, Field(ge=0, le=0xFFFF)]
Codes = Annotated[tuple[StrictInt, ...], _one_or_more]


class Place(Schema):
    """What reading and writing have in common: value = count × scale × 10^exponent × times."""

    table: Table | None = None
    type: NumberType | None = None
    model: Codes = ()
    """SunSpec models that may hold it; `at` then counts from the model's id register."""
    scale: float = 1
    exponent: "Register | None" = None
    times: "Register | None" = None

    @model_validator(mode="after")
    def _scale_is_usable(self) -> Self:
        if not 1e-9 <= abs(self.scale) <= 1e9:
            raise Mistakes([Mistake(("scale",), "must be the value of one count, such as 0.1")])
        return self


class Register(Place):
    at: Annotated[tuple[Address, ...], _one_or_more, Field(min_length=1, max_length=32)]
    """Several addresses are summed."""
    mask: StrictInt | None = Field(default=None, gt=0, le=0xFFFF_FFFF)
    missing: Codes = ()
    on: Codes = ()
    off: Codes = ()
    between: tuple[float, float] | None = None
    minus: "Register | None" = None
    negative_if: "Register | None" = None

    @property
    def is_flag(self) -> bool:
        return bool(self.on or self.off or self.between)


class Write(Place):
    at: Address
    table: Literal["coil", "holding"] = "holding"
    raw: StrictInt | None = None
    """A fixed count. Without it, the register takes the command's value."""
    read_back: StrictInt | Literal[False] | None = None
    """Where the device shows what was written, if not at the same address; false for nowhere."""
    repeat_s: float | None = Field(default=None, ge=1)
    volatile: bool = False
    """Known not to wear out, so it may be retried often."""

    @field_validator("read_back", mode="before")
    @classmethod
    def _is_an_address_or_false(cls, value: object) -> object:
        if value is True or not isinstance(value, int) or not 0 <= value < 0xFFFF:
            raise ValueError("must be an address below 65535, or false")
        return value


Writes = Annotated[tuple[Write, ...], _one_or_more]
CASES = ("set", "positive", "negative", "zero", "then", "release")


class Command(Schema):
    """The writes for each kind of value. `set` serves the kinds that have none of their own."""

    set: Writes = ()
    positive: Writes = ()
    negative: Writes = ()
    zero: Writes = ()
    then: Writes = ()
    """Follows any of the above."""
    release: Writes = ()
    step: float | None = Field(default=None, ge=0.001)
    least: float = Field(default=0, ge=0)
    """Anything smaller becomes 0."""
    most: float | None = Field(default=None, gt=0)
    watchdog: Register | None = None
    """Where the device keeps the seconds after which it drops this command."""
    watchdog_s: float | None = Field(default=None, gt=0)

    def writes_for(self, value: float | None) -> tuple[Write, ...]:
        if value is None:
            return self.release
        case = self.positive if value > 0 else self.negative if value < 0 else self.zero
        return (case or self.set) + self.then

    @property
    def writes(self) -> tuple[Write, ...]:
        return tuple(write for case in CASES for write in getattr(self, case))


class Profile(Schema):
    version: Literal[1]
    title: str = Field(min_length=1, max_length=100)
    role: Role
    serial: Annotated[
        tuple[Annotated[str, Field(pattern=r"^[1-9]\d{2,5} 8[NEO][12]$")], ...], _one_or_more
    ] = ()
    """Factory settings, such as "9600 8N1"."""
    table: Table = "holding"
    type: NumberType = "uint16"
    low_word_first: bool = False
    max_read: int = Field(default=60, ge=2, le=125)
    max_gap: int = Field(default=0, ge=0, le=123)
    """How many unused registers a request may read across."""
    write_function: Literal[6, 16] = 16
    pause_s: float = Field(default=0, ge=0, le=2)
    timeout_s: float = Field(default=0, ge=0, le=5)
    signature: Annotated[tuple[Register, ...], _one_or_more] = ()
    """Flags that are all on in this kind of device, for a scan to know it by."""
    setup: Writes = ()
    points: dict[str, Annotated[tuple[Register, ...], _one_or_more, Field(min_length=1)]] = Field(
        min_length=1
    )
    """Of several registers for one point, the first that has a value counts."""
    commands: dict[str, Command] = Field(default_factory=dict)

    @property
    def readable(self) -> frozenset[str]:
        return frozenset(self.points)

    @property
    def writable(self) -> frozenset[str]:
        return frozenset(self.commands)

    @property
    def watched(self) -> frozenset[str]:
        """The commands that the device drops by itself when the controller dies."""
        return frozenset(name for name, c in self.commands.items() if c.watchdog or c.watchdog_s)

    @property
    def current_step_a(self) -> float:
        command = self.commands.get("current_a")
        return command.step if command and command.step else 1.0

    @property
    def sunspec(self) -> bool:
        return any(place.model for _, place in self._places())

    def _places(self) -> Iterator[tuple[Location, Register | Write]]:
        for point, registers in self.points.items():
            yield from ((("points", point), register) for register in registers)
        yield from ((("setup", n), write) for n, write in enumerate(self.setup))
        yield from ((("signature", n), flag) for n, flag in enumerate(self.signature))
        for name, command in self.commands.items():
            for case in CASES:
                yield from ((("commands", name, case), write) for write in getattr(command, case))

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        found = [Mistake(at, text) for at, place in self._places() for text in self._slips(place)]
        Mistakes.raise_any([*found, *self._point_mistakes(), *self._command_mistakes()])
        return self

    def _slips(self, place: Register | Write) -> Iterator[str]:
        kind = place.type or self.type
        low, high = FLAG if (place.table or self.table) in BIT_TABLES else limits(kind)
        if kind.endswith("32") and 0xFFFF in (
            place.at if isinstance(place, Register) else [place.at]
        ):
            yield "runs past the last address, 65535; check at and type"
        if isinstance(place, Register):
            if place.mask and kind == "float32":
                yield "a float32 has no bits to mask; give an integer type"
            if set(place.on) & set(place.off):
                yield "a code stands in both on and off; keep one"
        elif place.raw is not None and not low <= place.raw <= high:
            yield f"raw = {place.raw} does not fit; it must be from {low:g} to {high:g}"
        elif self.write_function == 6 and place.table == "holding" and kind.endswith("32"):
            yield "function 6 writes one register; set write_function = 16 or a 16-bit type"

    def _point_mistakes(self) -> Iterator[Mistake]:
        known = POINTS[self.role]
        for point, registers in self.points.items():
            if point not in known:
                yield _unknown(("points", point), self.role, known)
            elif known[point] != FLAG and any(register.is_flag for register in registers):
                yield Mistake(("points", point), "is a quantity; remove on, off and between")

    def _command_mistakes(self) -> Iterator[Mistake]:
        if any(write.raw is None for write in self.setup):
            yield Mistake(("setup",), "has no value to write; give each write a raw count")
        for name, command in self.commands.items():
            location = ("commands", name)
            needed = ["positive", "zero", *(["negative"] if name in SIGNED_COMMANDS else [])]
            if name not in COMMANDS[self.role]:
                yield _unknown(location, self.role, COMMANDS[self.role])
            elif not command.set and not all(getattr(command, case) for case in needed):
                yield Mistake(location, f"needs set, or else each of {', '.join(needed)}")
            if any(write.raw is None for write in command.release):
                yield Mistake(location, "release has no value to write; give each a raw count")


def _unknown(location: Location, role: Role, known: Iterable[str]) -> Mistake:
    return Mistake(location, f"unknown for the role {role}; {suggest(str(location[-1]), known)}")
