"""Numbers in Modbus registers: where they are, and how words become values and back."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

Table = Literal["coil", "discrete", "holding", "input"]
NumberType = Literal["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64"]
Cell = tuple[Table, int]
Words = tuple[int, ...]
Image = Mapping[Cell, int]
"""The words and bits of a device, as far as they are known."""

BIT_TABLES = ("coil", "discrete")
SENTINELS = 8
"""Makers use up to this many of a type's highest counts for "no value"."""

_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
_FORMATS |= {"uint64": ">Q", "int64": ">q", "float64": ">d"}
_LIMITS = {
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": (-3e38, 3e38),
    "uint64": (0, 2**64 - 1),
    "int64": (-(2**63), 2**63 - 1),
    "float64": (-3e38, 3e38),
}


def limits(kind: NumberType) -> tuple[float, float]:
    return _LIMITS[kind]


def width(kind: NumberType) -> int:
    """In registers."""
    return int(kind[-2:]) // 16


class Span(NamedTuple):
    """Neighbouring addresses that one request reads or writes."""

    table: Table
    start: int
    length: int

    @property
    def end(self) -> int:
        return self.start + self.length

    @property
    def cells(self) -> list[Cell]:
        return [(self.table, address) for address in range(self.start, self.end)]

    def contains(self, other: "Span") -> bool:
        return self.table == other.table and self.start <= other.start and other.end <= self.end

    def joined(self, other: "Span") -> "Span":
        start = min(self.start, other.start)
        return Span(self.table, start, max(self.end, other.end) - start)


@dataclass(frozen=True)
class Number:
    """One count in one, two or four registers."""

    table: Table
    address: int
    type: NumberType = "uint16"
    low_word_first: bool = False
    last_address: int | None = None
    """Of the second of two words, where it does not follow the first."""

    @cached_property
    def span(self) -> Span:
        """With all that lies between distant words, since two requests could tear the value."""
        span = Span(self.table, self.address, 1)
        return span.joined(Span(self.table, self.cells[-1][1], 1))

    @cached_property
    def cells(self) -> list[Cell]:
        if self.last_address is not None:
            return [(self.table, self.address), (self.table, self.last_address)]
        return Span(self.table, self.address, width(self.type)).cells

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    def words_in(self, image: Image) -> Words | None:
        try:
            return tuple([image[cell] for cell in self.cells])
        except KeyError:
            return None

    def count(self, image: Image, codes: Sequence[int] = ()) -> float | None:
        """None if it has not been read, or says "no value". The `codes` never say that."""
        if (words := self.words_in(image)) is None:
            return None
        count = self.unpacked(words)
        low, high = self._meaningful
        return count if low <= count <= high or count in codes else None

    def unpacked(self, words: Sequence[int]) -> float:
        packed = struct.pack(f">{len(words)}H", *self._high_first(words))
        count: float = struct.unpack(_FORMATS[self.type], packed)[0]
        return count

    def words(self, count: float) -> Words:
        """Exactly this count, which must fit the type."""
        packed = struct.pack(_FORMATS[self.type], count)
        return tuple(self._high_first(struct.unpack(f">{len(self.cells)}H", packed)))

    def nearest(self, count: float) -> Words:
        """The nearest count that fits, since truncating would turn 8.2 A into 8.19 A."""
        low, high = self._meaningful
        count = min(max(count, low), high)
        return self.words(count if self.is_float else round(count))

    @cached_property
    def _meaningful(self) -> tuple[float, float]:
        low, high = (0, 1 + SENTINELS) if self.table in BIT_TABLES else limits(self.type)
        return low + (low < 0), high - SENTINELS

    def _high_first(self, words: Sequence[int]) -> Sequence[int]:
        return words[::-1] if self.low_word_first else words


@dataclass(frozen=True)
class Quantity:
    """A profile's register at its true address, with the other registers that it depends on."""

    numbers: tuple[Number, ...]
    scale: float = 1
    mask: int | None = None
    missing: tuple[int, ...] = ()
    on: tuple[int, ...] = ()
    off: tuple[int, ...] = ()
    between: tuple[float, float] | None = None
    exponent: "Quantity | None" = None
    times: "Quantity | None" = None
    minus: "Quantity | None" = None
    negative_if: "Quantity | None" = None
    only_if: "Quantity | None" = None
    or_if: "Quantity | None" = None
    and_if: "Quantity | None" = None
    absent: float | None = None
    codes: tuple[tuple[int, tuple[int, ...]], ...] = ()
    """Each value, with the counts that stand for it."""
    live_exponent: bool = False
    """The exponent may change at any time, so it is read in the same request."""

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        return tuple(self._spans())

    def _spans(self) -> Iterator[Span]:
        for number in self.numbers:
            yield number.span
            if self.live_exponent and self.exponent:
                yield number.span.joined(self.exponent.numbers[0].span)
        for other in self.others:
            yield from other.spans

    @property
    def others(self) -> list["Quantity"]:
        terms = (self.exponent, self.times, self.minus, self.negative_if)
        return [other for other in (*terms, self.only_if, self.or_if, self.and_if) if other]

    def value(self, image: Image) -> float | None:
        if self.only_if and not self.only_if.value(image):
            return None
        value = self._own_value(image)
        for other, combined in ((self.or_if, max), (self.and_if, min)):
            if other and (flag := other.value(image)) is not None:
                value = float(bool(flag)) if value is None else combined(value, float(bool(flag)))
        return value

    def _own_value(self, image: Image) -> float | None:
        count, unit = self._count(image), self.unit(image)
        if count is None or unit is None:
            return None
        if self.on or self.off:
            return self._flag(count)
        if self.codes:
            return next((float(value) for value, counts in self.codes if count in counts), None)
        value = count * unit
        if self.negative_if:
            if (negative := self.negative_if.value(image)) is None:
                return None
            value = -abs(value) if negative else abs(value)
        if self.minus:
            if (less := self.minus.value(image)) is None:
                return None
            value -= less
        if self.between:
            return float(self.between[0] <= value <= self.between[1])
        return round(value, 9) + 0.0  # neither 8.200000000000001 nor -0.0

    def unit(self, image: Image) -> float | None:
        """The value of one count."""
        exponent = self.exponent.value(image) if self.exponent else 0
        times = self.times.value(image) if self.times else 1
        if exponent is None or abs(exponent) > 10 or not times:
            return None
        return self.scale * math.pow(10, exponent) * times

    def _count(self, image: Image) -> float | None:
        total = 0.0
        named = (*self.on, *self.off, *(count for _, counts in self.codes for count in counts))
        for number in self.numbers:
            count = number.count(image, named)
            if count is None or count in self.missing:
                if self.absent is None or number.words_in(image) is None:
                    return None
                total += self.absent
                continue
            total += (int(count) & self.mask) // (self.mask & -self.mask) if self.mask else count
        return total

    def _flag(self, code: float) -> float | None:
        """With only one list, every other code means the opposite. With both, it is unknown."""
        if code in self.on:
            return 1.0
        if code in self.off:
            return 0.0
        return None if self.on and self.off else float(not self.on)
