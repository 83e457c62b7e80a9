"""Modbus RTU through minimalmodbus, on a serial port or through a transparent TCP gateway."""

import contextlib
import errno
import os
import re
import struct
import termios
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import minimalmodbus
import serial

from hw.links.base import LinkDown, NoAnswer, PortBusy, Postponed, exception_reply
from hw.registers import BIT_TABLES, Span
from hw.settings import BusSettings

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
SLICE_S = 0.02
"""The longest single wait on the port."""
SETTLE_S = 0.1
"""After a timeout the line stays free this long, so that a late reply collides with nothing."""
LATEST_REPLY_S = 5.0
SILENCES_BEFORE_RECONNECT = 6
EXCEPTION_BYTES = 5

_PORT_ERRORS = (OSError, termios.error)  # an unplugged adapter raises the second


class RtuLink:
    def __init__(self, bus: BusSettings, stopping: threading.Event) -> None:
        self._bus = bus
        self._stopping = stopping
        self._master: _Master | None = None
        self._silences = 0

    def open(self) -> None:
        if self._master is not None:
            return
        try:
            self._master = _Master(self._open_port(), self._bus, self._stopping)
        except (*_PORT_ERRORS, ValueError) as error:
            code = getattr(error, "errno", None)
            if code in (errno.EWOULDBLOCK, errno.EBUSY):
                raise PortBusy(f"{self._bus.port} is in use by another program") from error
            reason = os.strerror(code) if code else str(error).rpartition(": ")[2]
            raise LinkDown(f"cannot open {self._bus.port}: {reason}") from error

    def close(self) -> None:
        master, self._master = self._master, None
        if master is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                master.serial.close()

    def read(self, unit: int, span: Span, timeout_s: float) -> list[int]:
        with self._talking_to(unit, timeout_s) as master:
            read = master.read_bits if span.table in BIT_TABLES else master.read_words
            return list(read(span.start, span.length, READ_FUNCTIONS[span.table]))

    def write(
        self, unit: int, function: int, address: int, words: Sequence[int], timeout_s: float
    ) -> None:
        with self._talking_to(unit, timeout_s) as master:
            if function == 5:
                master.write_bit(address, words[0])
            elif function == 15:
                master.write_bits(address, list(words))
            elif function == 6:
                master.write_register(address, words[0], functioncode=6)
            else:
                master.write_registers(address, list(words))

    def _open_port(self) -> serial.Serial:
        bus = self._bus
        if bus.kind == "rtu":
            url = "socket://" + bus.port.partition("://")[2].rstrip("/")
            return serial.serial_for_url(url, timeout=SLICE_S, write_timeout=1)
        # A pseudo-terminal has no parity, and refuses to reopen with it.
        parity = "N" if os.path.realpath(bus.port).startswith("/dev/pts/") else bus.parity
        return serial.Serial(
            bus.port,
            bus.baud,
            parity=parity,
            stopbits=bus.stop_bits,
            timeout=SLICE_S,
            write_timeout=1,
            exclusive=True,
        )

    @contextlib.contextmanager
    def _talking_to(self, unit: int, timeout_s: float) -> Iterator["_Master"]:
        self.open()
        master = self._master
        assert master is not None
        master.address, master.timeout_s = unit, timeout_s
        try:
            yield master
            self._silences = 0
        except minimalmodbus.SlaveReportedException as error:
            raise exception_reply(master.last_reply[2]) from error
        except minimalmodbus.ModbusException as error:  # itself an OSError
            raise NoAnswer("garbled reply", garbled=True) from error
        except _PORT_ERRORS as error:
            self.close()
            raise LinkDown(f"lost {self._bus.port}") from error
        except NoAnswer:
            # A gateway that lost power never says so: the connection only falls silent.
            self._silences += 1
            if self._bus.kind == "rtu" and self._silences % SILENCES_BEFORE_RECONNECT == 0:
                self.close()
            raise


class _Unanswered(NamedTuple):
    request: bytes
    reply_head: bytes
    until: float


class _Master(minimalmodbus.Instrument):  # type: ignore[misc]
    """minimalmodbus builds and checks the frames; this decides which bytes are the reply.

    Its own exchange takes whatever arrives next, so a late reply or an echo passes for the answer.
    """

    def __init__(self, port: serial.Serial, bus: BusSettings, stopping: threading.Event) -> None:
        super().__init__(port, 1)
        self.timeout_s = bus.timeout_s
        self.last_reply = b""
        self._bus = bus
        self._stopping = stopping
        self._gap_s = max(3.5 * bus.character_s, 0.00175) if bus.gap_s is None else bus.gap_s
        self._free_at = 0.0
        self._echoes = bus.local_echo
        self._unanswered: dict[int, list[_Unanswered]] = defaultdict(list)

    def read_words(self, start: int, count: int, function: int) -> tuple[int, ...]:
        """As `read_registers`, whose checks of each word cost more than the rest of a request."""
        payload = self._perform_command(function, struct.pack(">HH", start, count))
        return struct.unpack(f">x{count}H", payload)

    def _communicate(self, request: bytes, number_of_bytes_to_read: int) -> bytes:
        size = number_of_bytes_to_read
        # A read's reply names no address, only its length. A write's reply names its address.
        head = request[:2] + bytes([size - 5]) if request[1] <= 4 else request[:4]
        self._check_unmistakable(request, head)
        if (pause_s := self._free_at - time.monotonic()) > 0:
            time.sleep(pause_s)
        self.serial.reset_input_buffer()
        self.serial.write(request)
        wire_s = (len(request) + size) * self._bus.character_s
        try:
            self.last_reply = self._receive(request, head, size, self.timeout_s + wire_s)
        except NoAnswer:
            until = time.monotonic() + LATEST_REPLY_S
            self._unanswered[request[0]].append(_Unanswered(request, head, until))
            self._stopping.wait(min(SETTLE_S, self.timeout_s))
            raise
        finally:
            self._free_at = time.monotonic() + self._gap_s
        self._note_answered(request, head)
        return self.last_reply

    def _check_unmistakable(self, request: bytes, head: bytes) -> None:
        now = time.monotonic()
        waiting = self._unanswered[request[0]]
        waiting[:] = [earlier for earlier in waiting if earlier.until > now]
        if request[1] <= 4 and any(e.reply_head == head and e.request != request for e in waiting):
            raise Postponed

    def _note_answered(self, request: bytes, head: bytes) -> None:
        """A device answers in order, so a reply that is surely this one leaves none to come."""
        waiting = self._unanswered[request[0]]
        if waiting and self.last_reply.startswith(head):
            twins = [earlier for earlier in waiting if earlier.reply_head == head]
            if twins:  # it may have been the earlier one's, with this one's still to come
                waiting.remove(twins[0])
                waiting.append(_Unanswered(request, head, twins[-1].until))
            else:
                waiting.clear()

    def _receive(self, request: bytes, head: bytes, size: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        start = re.compile(
            re.escape(head) + b"|" + re.escape(bytes([request[0], request[1] | 0x80]))
        )
        heard, missing = b"", EXCEPTION_BYTES
        while not self._stopping.is_set():
            # Judged before the read, so that a thread that was held up still sees the reply.
            overdue = time.monotonic() > deadline
            fresh = self.serial.read(missing)
            heard += fresh
            rest = self._without_echo(request, heard)
            missing = 1
            if rest is not None and (match := start.search(rest)):
                end = match.start() + (size if match[0] == head else EXCEPTION_BYTES)
                if len(rest) >= end:
                    return rest[match.start() : end]
                missing = end - len(rest)
            if overdue and (not fresh or len(heard) > 2 * (len(request) + size)):
                break
        if heard.removeprefix(request):
            raise NoAnswer("garbled reply", garbled=True)
        raise NoAnswer

    def _without_echo(self, request: bytes, heard: bytes) -> bytes | None:
        """None while what was heard may yet turn out to be the request's own echo."""
        if request[1] in (5, 6):  # the true reply is a copy too, so go by what the reads showed
            return heard.partition(request)[2] if self._echoes else heard
        if request in heard:
            self._echoes = True
            return heard.partition(request)[2]
        if request.startswith(heard):
            return None
        if heard.startswith(request[:2]):
            self._echoes = self._bus.local_echo
        return heard
