"""The devices on one bus, answering through pymodbus, so that our master meets another's slave."""

import logging
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU

from hw.registers import BIT_TABLES, Cell, Span, Table

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

TABLES: Mapping[int, Table] = {
    1: "coil",
    2: "discrete",
    3: "holding",
    4: "input",
    5: "coil",
    6: "holding",
    15: "coil",
    16: "holding",
}


@dataclass(frozen=True)
class Faults:
    silent: bool = False
    late_s: float = 0.0
    """Real seconds by which each reply is held back."""
    bad_crc: bool = False
    exception: int | None = None
    """The Modbus exception code that every request gets."""
    echo: bool = False
    """The adapter hears its own requests; for a bus only."""


class WriteFrame(NamedTuple):
    at: float
    """On the emulator's clock."""
    device: str
    function: int
    address: int
    values: tuple[int, ...]


class Addressable(Protocol):
    def claim(self, cell: Cell) -> int: ...

    def read(self, span: Span) -> list[int] | None: ...

    def write(self, span: Span, words: Sequence[int]) -> bool: ...


D = TypeVar("D", bound=Addressable)


class Slave(Generic[D]):
    """What pymodbus's request handlers take for a datastore."""

    def __init__(
        self,
        name: str,
        device: D,
        monotonic: Callable[[], float],
        log: Callable[[WriteFrame], None],
    ) -> None:
        self.name, self.device = name, device
        self.faults = Faults()
        self.absent = self.absence_reported = False
        self._monotonic, self._log = monotonic, log

    def claim(self, request: ModbusPDU) -> int:
        """Of the devices that share a unit id, the one with the highest answers."""
        table = TABLES.get(request.function_code)
        return self.device.claim((table, request.address)) if table else 0

    def answer(self, request: ModbusPDU, exception: int | None) -> ModbusPDU:
        if request.function_code not in TABLES:
            exception = ExcCodes.ILLEGAL_FUNCTION
        if exception is None:
            reply = _result(request.datastore_update(cast(Any, self), request.dev_id))
        else:
            reply = ExceptionResponse(request.function_code, exception)
        reply.dev_id, reply.transaction_id = request.dev_id, request.transaction_id
        return reply

    async def async_getValues(
        self, _unit: int, function: int, address: int, count: int
    ) -> Sequence[int] | ExcCodes:
        if function in (5, 6):  # the reply repeats the request, whatever became of it
            return self._last_written
        words = self.device.read(Span(TABLES[function], address, count))
        if words is None:
            return ExcCodes.ILLEGAL_ADDRESS
        return [bool(word) for word in words] if TABLES[function] in BIT_TABLES else words

    async def async_setValues(
        self, _unit: int, function: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        self._last_written: Sequence[int] = values
        words = tuple(int(value) for value in values)
        self._log(WriteFrame(self._monotonic(), self.name, function, address, words))
        accepted = self.device.write(Span(TABLES[function], address, len(words)), words)
        return None if accepted else ExcCodes.ILLEGAL_ADDRESS


def _result(handler: Coroutine[Any, Any, ModbusPDU]) -> ModbusPDU:
    """The handlers are coroutines, but with this datastore they never wait."""
    try:
        handler.send(None)
    except StopIteration as finished:
        return cast(ModbusPDU, finished.value)
    raise RuntimeError("a pymodbus handler waited")
