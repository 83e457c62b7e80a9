"""What has been read from a device, and the readings that follow from it."""

from collections.abc import Iterable, Mapping, Sequence

from hw.blocks import Block
from hw.layout import Layout
from hw.points import reversed_wiring
from hw.readings import Reading
from hw.registers import Cell, Span


class Memory:
    def __init__(self, layout: Layout, invert: bool, earlier: Mapping[str, Reading]) -> None:
        self.image: dict[Cell, int] = {}
        self.readings = dict(earlier)
        self._layout = layout
        self._read_at: dict[Cell, float] = {}
        self._shown_as = {
            point: reversed_wiring(layout.profile.role, point) if invert else (point, 1.0)
            for point in layout.points
        }
        self.names = frozenset(name for name, _ in self._shown_as.values())
        self._cells = {
            point: frozenset(cell for q in quantities for span in q.spans for cell in span.cells)
            for point, quantities in layout.points.items()
        }

    def spans(self, names: Iterable[str] | None) -> list[Span]:
        """The registers behind these readings, or behind all."""
        return [
            span
            for point, quantities in self._layout.points.items()
            if names is None or self._shown_as[point][0] in names
            for quantity in quantities
            for span in quantity.spans
        ]

    @property
    def texts(self) -> dict[str, str]:
        texts = {}
        for name, (span, as_hex) in self._layout.texts.items():
            raw = b"".join(self.image.get(cell, 0).to_bytes(2) for cell in span.cells)
            # Dropping the zero bytes also turns UTF-16 into ASCII.
            letters = "".join(chr(byte) for byte in raw if 0x20 <= byte < 0x7F).strip()
            if text := (raw.hex().upper() if as_hex and any(raw) else letters):
                texts[name] = text
        return texts

    def sources(self, names: Iterable[str]) -> set[Cell]:
        """The registers that now give these readings: all of a point's, while none does."""
        cells: set[Cell] = set()
        for point, (name, _) in self._shown_as.items():
            if name in names:
                found = self._layout.read(point, self.image)
                spans = found[1].spans if found else self.spans([name])
                cells.update(cell for span in spans for cell in span.cells)
        return cells

    def store(self, block: Block, words: Sequence[int], at: float) -> None:
        start = block.span.start
        self.image.update({cell: words[cell[1] - start] for cell in block.cells})
        self._read_at.update(dict.fromkeys(block.cells, at))
        self._decode(block)

    def forget(self, block: Block) -> None:
        for cell in block.cells:
            self.image.pop(cell, None)
        self._decode(block)

    def _decode(self, block: Block) -> None:
        for point, cells in self._cells.items():
            if cells.isdisjoint(block.cells):
                continue
            name, sign = self._shown_as[point]
            if found := self._layout.read(point, self.image):
                value, source = found
                starts = [(span.table, span.start) for span in source.spans]
                at = min(self._read_at[cell] for cell in starts if cell in self.image)
                self.readings[name] = Reading(sign * value + 0.0, at)
            else:
                self.readings.pop(name, None)
