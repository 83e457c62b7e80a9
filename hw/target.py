"""A profile's write at its true address: the words for a value, and the value of words."""

import math
from dataclasses import dataclass

from hw.profiles.places import Write
from hw.registers import Cell, Image, Number, Quantity, Span, Words


@dataclass(frozen=True, eq=False)
class Target:
    write: Write
    number: Number
    quantity: Quantity
    """The same register, with its scale."""
    read_back: Number | None
    function: int
    plus: tuple[Quantity, ...]
    """The sources of the point that is added."""
    copy_of: Quantity | None

    @property
    def cell(self) -> Cell:
        return self.number.cells[0]

    @property
    def volatile(self) -> bool:
        write = self.write
        return write.volatile or write.table == "coil" or bool(write.repeat_s and not write.stored)

    @property
    def needs(self) -> list[Span]:
        """What to read before writing: what it holds now, and all that goes into its words."""
        others = (*self.quantity.others, *self.plus, self.copy_of)
        spans = [span for other in others if other for span in other.spans]
        return [*spans, self.read_back.span] if self.read_back else spans

    def words(self, value: float | None, image: Image) -> Words | None:
        """None while something that goes into them is unknown."""
        if (count := self.write.raw) is not None:
            return self._exactly(count, image)
        if self.copy_of:
            value = self.copy_of.value(image)
        unit, added = self.quantity.unit(image), self._added(image)
        if value is None or unit is None or added is None:
            return None
        if codes := self.write.codes:
            return self._exactly(codes[int(value)][0], image) if value in codes else None
        value += added
        if self.quantity.times:  # a share of a rating is never more than all of it
            rating = abs(self.quantity.times.value(image) or 0)
            value = min(max(value, -rating), rating)
        if mask := self.write.mask:
            return self._exactly(min(max(round(value / unit), 0), mask // (mask & -mask)), image)
        return self.number.nearest(value / unit)

    def value(self, words: Words, image: Image) -> float | None:
        """The command's value that these words stand for."""
        written = dict(zip(self.number.cells, words, strict=True))
        value = self.quantity.value({**image, **written})
        return None if value is None else round(value - (self._added(image) or 0), 9)

    def held(self, image: Image) -> Words | None:
        """What the device shows, as the words that would be written for it."""
        if self.read_back is None or (words := self.read_back.words_in(image)) is None:
            return None
        if self.read_back.type == self.number.type:
            return words
        count = self.read_back.unpacked(words)
        return self.number.nearest(count) if math.isfinite(count) else None

    def alike(self, one: Words, other: Words) -> bool:
        """Whether the device would show the two as the same, in the bits that are ours."""
        both = self.is_ambiguous(one) and self.is_ambiguous(other)
        return both or self.merged(one, other) == other

    def is_ambiguous(self, words: Words) -> bool:
        return bool(self.write.ambiguous) and self.number.unpacked(words) in self.write.ambiguous

    def merged(self, ours: Words, held: Words) -> Words:
        """Our bits, among the others as they are held."""
        if not self.write.mask:
            return ours
        masks = self.number.words(self.write.mask)
        return tuple(a & mask | b & ~mask for a, b, mask in zip(ours, held, masks, strict=True))

    def _exactly(self, count: int, image: Image) -> Words | None:
        if not (mask := self.write.mask):
            return self.number.words(count)
        held = self.held(image)
        return held and self.merged(self.number.words(count * (mask & -mask)), held)

    def _added(self, image: Image) -> float | None:
        if self.write.plus is None:
            return 0
        return next((v for source in self.plus if (v := source.value(image)) is not None), None)
