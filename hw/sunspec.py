"""Finding a SunSpec device's models by walking their chain."""

from collections.abc import Sequence

from hw.registers import Span

MARKER = (0x5375, 0x6E53)  # "SunS"
BASES = (40000, 0, 50000)
END = 0xFFFF
MAX_MODELS = 100


class Discovery:
    """One request at a time, so that the rest of the bus never waits for a long chain."""

    def __init__(self) -> None:
        self.models: dict[int, Span] = {}
        self.done = False
        self.found = False
        self._bases_tried = 0
        self._headers_read = 0
        self._address = BASES[0]

    @property
    def request(self) -> Span:
        return Span("holding", self._address, 2)

    def take(self, words: Sequence[int] | None) -> None:
        """The answer to `request`, or None if the device refused it."""
        if self.found:
            self._take_header(words)
        elif words is not None and tuple(words) == MARKER:
            self.found = True
            self._address += 2
        else:
            self._bases_tried += 1
            self.done = self._bases_tried == len(BASES)
            self._address = BASES[self._bases_tried % len(BASES)]

    def unanswered(self) -> None:
        """Some devices ignore an address that they lack, so the next try is at another base."""
        if not self.found:
            self._address = BASES[(BASES.index(self._address) + 1) % len(BASES)]

    def _take_header(self, words: Sequence[int] | None) -> None:
        self._headers_read += 1
        # Some chains just stop, or end in zeros.
        if words is None or words[0] in (END, 0) or self._address + words[1] + 2 > 0xFFFE:
            self.done = True
            return
        model = Span("holding", self._address, words[1] + 2)
        self.models.setdefault(words[0], model)
        self._address = model.end
        self.done = self._headers_read == MAX_MODELS
