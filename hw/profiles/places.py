"""How a profile names a register, to read it or to write it."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, field_validator, model_validator

from hw.registers import NumberType, Table
from userinput import Mistake, Mistakes, Schema

one_or_more = BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
Address = Annotated[StrictInt, Field(ge=0, le=0xFFFF)]
Unit = Annotated[StrictInt, Field(ge=0, le=255)]
Codes = Annotated[tuple[StrictInt, ...], one_or_more]
NESTED = ("exponent", "times", "minus", "negative_if", "only_if", "or_if", "and_if")


class Place(Schema):
    """What reading and writing have in common: value = count × scale × 10^exponent × times."""

    table: Table | None = None
    type: NumberType | None = None
    low_word_first: bool | None = None
    model: Codes = ()
    """SunSpec models that may hold it; `at` then counts from the model's id register."""
    scale: float = 1
    exponent: "Register | None" = None
    times: "Register | None" = None
    mask: StrictInt | None = Field(default=None, gt=0, le=0xFFFF_FFFF)
    codes: dict[int, Annotated[Codes, Field(min_length=1)]] = Field(default_factory=dict)
    """In place of a scale: the counts that stand for each value. The first is written."""

    @model_validator(mode="after")
    def _scale_is_usable(self) -> Self:
        if not 1e-9 <= abs(self.scale) <= 1e9:
            raise Mistakes([Mistake(("scale",), "must be the value of one count, such as 0.1")])
        return self

    def within(self) -> Iterator["Register"]:
        """The registers that it depends on, however deeply."""
        for key in (*NESTED, "copy_of"):
            if other := getattr(self, key, None):
                yield other
                yield from other.within()


class Register(Place):
    at: Annotated[tuple[Address, ...], one_or_more, Field(min_length=1, max_length=32)]
    """Several addresses are summed."""
    high_at: Address | None = None
    """Where the high word of a 32-bit value is, if not beside the low one at `at`."""
    unit: Unit | None = None
    """The unit id at which the device shows this point, if not at its own."""
    missing: Codes = ()
    absent: float | None = Field(default=None, ge=-1e9, le=1e9)
    """The count to take for a register that says "no value"."""
    on: Codes = ()
    off: Codes = ()
    between: tuple[float, float] | None = None
    minus: "Register | None" = None
    negative_if: "Register | None" = None
    only_if: "Register | None" = None
    or_if: "Register | None" = None
    and_if: "Register | None" = None

    @property
    def is_flag(self) -> bool:
        return bool(self.on or self.off or self.between or self.or_if or self.and_if)


class Check(Register):
    """A flag that is on in the right device."""

    error: str | None = Field(default=None, min_length=1, max_length=200)
    """What it means if it is not. With this, the flag is verified on contact."""


class Text(Schema):
    at: Address
    length: StrictInt = Field(ge=1, le=64)
    """In registers."""
    table: Literal["holding", "input"] | None = None
    hex: bool = False
    """The registers hold bytes and not letters."""


class ReadBack(Schema):
    at: Annotated[StrictInt, Field(ge=0, lt=0xFFFF)]
    table: Table | None = None
    type: NumberType | None = None


class Write(Place):
    at: Address
    table: Literal["coil", "holding"] = "holding"
    function: Literal[6, 16] | None = None
    raw: StrictInt | None = None
    """A fixed count. Without it, `restore` or `copy_of`, the register takes the command's value."""
    restore: bool = False
    """Takes the count that was found there before we first wrote to it."""
    copy_of: Register | None = None
    """Takes the value of another register, such as a rating."""
    plus: str | None = None
    """A point whose live reading is added to the command's value."""
    read_back: ReadBack | Literal[False] | None = None
    """Where the device shows what was written, if not at the same address; false for nowhere."""
    ambiguous: Codes = ()
    """Counts that read alike, so that a reading does not show which of them is in force."""
    repeat_s: float | None = Field(default=None, ge=1)
    volatile: bool = False
    """Known not to wear out, so it may be retried often."""
    stored: bool = False
    """Taken to wear out, so its changes are rationed."""

    @field_validator("read_back", mode="before")
    @classmethod
    def _is_a_place_or_false(cls, value: object) -> object:
        if value is False or isinstance(value, ReadBack):
            return value
        try:
            return ReadBack.model_validate(value if isinstance(value, dict) else {"at": value})
        except ValueError:
            mend = "must be an address below 65535, a table of at, table and type, or false"
            raise ValueError(mend) from None

    @property
    def takes_value(self) -> bool:
        return self.raw is None and not self.restore and self.copy_of is None


Registers = Annotated[tuple[Register, ...], one_or_more, Field(min_length=1)]
Checks = Annotated[tuple[Check, ...], one_or_more]
Writes = Annotated[tuple[Write, ...], one_or_more]
