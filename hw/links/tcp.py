"""Modbus TCP through pymodbus. Its transaction ids keep a late reply from being mistaken."""

import logging
import threading
from collections.abc import Callable, Sequence

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from hw.links.base import LinkDown, NoAnswer, exception_reply
from hw.registers import BIT_TABLES, Span
from hw.settings import BusSettings

CONNECT_S = 1.0

# It would log every failed try; the fleet reports a lost device once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class TcpLink:
    def __init__(self, bus: BusSettings, stopping: threading.Event, connect_pause_s: float) -> None:
        self._bus, self._stopping, self._connect_pause_s = bus, stopping, connect_pause_s
        host, port = bus.endpoint
        self._client = ModbusTcpClient(host, port=port, retries=0)

    def open(self) -> None:
        if self._client.connected:
            return
        self._wait_up_to(max(CONNECT_S, self._bus.timeout_s))
        if not self._client.connect():  # type: ignore[no-untyped-call]
            raise LinkDown(f"cannot connect to {self._bus.port}")
        self._stopping.wait(self._connect_pause_s)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read(self, unit: int, span: Span, timeout_s: float) -> list[int]:
        read = {
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
        }[span.table]
        reply = self._ask(lambda: read(span.start, count=span.length, device_id=unit), timeout_s)
        words = reply.bits[: span.length] if span.table in BIT_TABLES else reply.registers
        if len(words) != span.length:
            raise NoAnswer("garbled reply", garbled=True)
        return [int(word) for word in words]

    def write(
        self, unit: int, function: int, address: int, words: Sequence[int], timeout_s: float
    ) -> None:
        client, bits = self._client, [bool(word) for word in words]
        send = {
            5: lambda: client.write_coil(address, bits[0], device_id=unit),
            15: lambda: client.write_coils(address, bits, device_id=unit),
            6: lambda: client.write_register(address, words[0], device_id=unit),
            16: lambda: client.write_registers(address, list(words), device_id=unit),
        }[function]
        self._ask(send, timeout_s)

    def _ask(self, send: Callable[[], ModbusPDU], timeout_s: float) -> ModbusPDU:
        self.open()
        self._wait_up_to(timeout_s)
        try:
            reply = send()
        except (ConnectionException, OSError) as error:
            self.close()
            raise LinkDown(f"lost {self._bus.port}") from error
        except ModbusException as error:
            self.close()  # a peer that lost power never says so, and half a frame may be waiting
            raise NoAnswer from error
        if reply.isError():
            raise exception_reply(reply.exception_code)
        return reply

    def _wait_up_to(self, timeout_s: float) -> None:
        # The client and its transaction manager each keep a copy.
        self._client.comm_params.timeout_connect = timeout_s
        self._client.transaction.comm_params.timeout_connect = timeout_s
