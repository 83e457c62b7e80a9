"""A recorded device: raw words and refusals, with no profile and no physics behind them."""

from collections.abc import Callable, Sequence

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU

from hw.emulator.slaves import TABLES, Slave, WriteFrame
from hw.recording import RecordedBlock
from hw.registers import Cell, Span

READ_FUNCTIONS = (1, 2, 3, 4)


class RecordedDevice:
    def __init__(self, blocks: Sequence[RecordedBlock]) -> None:
        self._registers: dict[Cell, int] = {}
        self._failures: dict[Span, int] = {}
        for block in blocks:
            if block.words is None:
                # A master takes this for silence, and is spared the wait.
                self._failures[block.span] = block.exception or ExcCodes.GATEWAY_NO_RESPONSE
            else:
                self._registers.update(zip(block.span.cells, block.words, strict=True))

    def claim(self, cell: Cell) -> int:
        return int(cell in self._registers)

    def exception_for(self, span: Span) -> int | None:
        """A request fails if it takes in one that failed."""
        return next(
            (code for failed, code in self._failures.items() if span.contains(failed)), None
        )

    def read(self, span: Span) -> list[int] | None:
        """A master may cut its blocks elsewhere, so a gap between recorded words reads as 0."""
        cells = span.cells
        if cells[0] not in self._registers or cells[-1] not in self._registers:
            return None
        return [self._registers.get(cell, 0) for cell in cells]

    def write(self, span: Span, words: Sequence[int]) -> bool:
        """Every write is taken, since a recording cannot tell which the device would refuse."""
        self._registers.update(zip(span.cells, words, strict=True))
        return True


class RecordedSlave(Slave[RecordedDevice]):
    def __init__(
        self,
        name: str,
        blocks: Sequence[RecordedBlock],
        monotonic: Callable[[], float],
        log: Callable[[WriteFrame], None],
    ) -> None:
        super().__init__(name, RecordedDevice(blocks), monotonic, log)

    def answer(self, request: ModbusPDU, exception: int | None) -> ModbusPDU:
        if exception is None and request.function_code in READ_FUNCTIONS:
            span = Span(TABLES[request.function_code], request.address, request.count)
            exception = self.device.exception_for(span)
        return super().answer(request, exception)
