"""What every link offers, and the ways in which a request fails."""

from collections.abc import Sequence
from typing import Protocol

from hw.registers import Span

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
}
_GATEWAY_EXCEPTIONS = (10, 11)


class LinkDown(Exception):
    """The port or connection is gone, and with it every device on the bus."""


class PortBusy(LinkDown):
    """Another program holds the serial port."""


class NoAnswer(Exception):
    """One device gave no usable reply."""

    def __init__(self, reason: str = "no answer", *, garbled: bool = False) -> None:
        super().__init__(reason)
        self.garbled = garbled


class Refused(Exception):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code} ({_EXCEPTIONS.get(code, 'unknown')})")
        self.code = code
        self.lasting = code in (1, 2, 3)
        """The request itself is at fault, so repeating it will not help."""


class Postponed(Exception):
    """Not sent, since its reply could not be told from a late reply to an earlier request."""


def exception_reply(code: int) -> NoAnswer | Refused:
    if code in _GATEWAY_EXCEPTIONS:
        return NoAnswer("no answer behind the gateway")
    return Refused(code)


class Link(Protocol):
    def open(self) -> None:
        """Does nothing if it is open. Raises LinkDown."""

    def close(self) -> None: ...

    def read(self, unit: int, span: Span, timeout_s: float) -> list[int]: ...

    def write(
        self, unit: int, function: int, address: int, words: Sequence[int], timeout_s: float
    ) -> None:
        """With function 5 or 15 (coils), or 6 or 16 (registers)."""
