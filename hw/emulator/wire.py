"""One emulated bus: a pseudo-terminal or a loopback socket, with a thread that serves it."""

import contextlib
import heapq
import itertools
import os
import select
import socket
import termios
import threading
import time
import tty
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from hw.emulator.slaves import Faults, Slave
from hw.settings import BusSettings
from userinput import InputError

LOOPBACK = "127.0.0.1"
TURNAROUND_S = 0.01
"""How long a paced device thinks before it answers, unless it is given a range."""
GATEWAY_NO_RESPONSE = 11
CHUNK_BYTES = 8
STALE_S = 0.2
"""Half a frame is dropped after this much silence."""


class Wire:
    def __init__(
        self,
        bus: BusSettings,
        slaves: Mapping[int, Sequence[Slave[Any]]],
        lock: threading.Lock,
        paced: bool,
        place: Path | int,
        thinking_s: Callable[[], float],
    ) -> None:
        """`place` is the path for a serial bus's link, or a network bus's port (0 for any)."""
        self.faults = Faults()
        self.place = place
        self._bus, self._slaves, self._lock = bus, slaves, lock
        self._thinking_s = thinking_s
        self._character_s = bus.character_s if paced and bus.kind != "tcp" else 0.0
        self._framer = (FramerSocket if bus.kind == "tcp" else FramerRTU)(DecodePDU(True))
        self._thread: threading.Thread | None = None
        self._listener: socket.socket | None = None
        self._terminal: int | None = None
        self._inboxes: dict[int, tuple[float, bytes]] = {}
        self._outbox: list[tuple[float, int, int, bytes]] = []
        self._order = itertools.count()

    def plug(self) -> None:
        if self._thread is not None:
            return
        try:
            if isinstance(self.place, Path):
                self._open_terminal(self.place)
            else:
                self._listener = socket.create_server((LOOPBACK, self.place))
                self.place = self._listener.getsockname()[1]
        except OSError as error:
            self._close()
            raise InputError(
                f"bus {self._bus.name!r}: cannot emulate it at {self.place}: {error.strerror}. "
                "Give it a free port, or a path in a folder that you can write to"
            ) from error
        stop, self._stop = os.pipe()
        self._thread = threading.Thread(target=self._serve, args=(stop,), daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._thread is None:
            return
        os.close(self._stop)
        self._thread.join()
        self._thread = None
        if isinstance(self.place, Path):
            self.place.unlink(missing_ok=True)
        self._close()

    def attach(self, unit: int, slave: Slave[Any]) -> None:
        self._slaves = {**self._slaves, unit: [slave]}

    def _open_terminal(self, link: Path) -> None:
        # A real port's link is never replaced; one that an earlier emulator left behind is.
        if link.is_symlink() and os.readlink(link).startswith("/dev/pts/"):
            link.unlink()
        master, self._terminal = os.openpty()
        self._inboxes[master] = (0.0, b"")
        os.set_blocking(master, False)
        tty.setraw(self._terminal)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(os.ttyname(self._terminal))

    def _close(self) -> None:
        for descriptor in list(self._inboxes):
            self._hang_up(descriptor)
        if self._terminal is not None:
            os.close(self._terminal)
        if self._listener is not None:
            self._listener.close()
        self._terminal = self._listener = None

    def _hang_up(self, descriptor: int) -> None:
        del self._inboxes[descriptor]
        self._outbox = sorted(entry for entry in self._outbox if entry[2] != descriptor)
        os.close(descriptor)

    def _serve(self, stop: int) -> None:
        listening = [self._listener.fileno()] if self._listener else []
        while True:
            wait_s = max(self._outbox[0][0] - time.monotonic(), 0) if self._outbox else None
            ready, _, _ = select.select([stop, *listening, *self._inboxes], [], [], wait_s)
            if stop in ready:
                return os.close(stop)
            for descriptor in ready:
                if self._listener and descriptor in listening:
                    self._accept(self._listener)
                else:
                    self._receive(descriptor)
            while self._outbox and self._outbox[0][0] <= time.monotonic():
                _, _, descriptor, chunk = heapq.heappop(self._outbox)
                with contextlib.suppress(OSError):  # nobody is listening, as on a real line
                    os.write(descriptor, chunk)

    def _accept(self, listener: socket.socket) -> None:
        connection, _ = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        connection.setblocking(False)
        self._inboxes[connection.detach()] = (0.0, b"")

    def _receive(self, descriptor: int) -> None:
        try:
            fresh = os.read(descriptor, 1024)
        except BlockingIOError:  # the master flushed its port
            return
        except OSError:
            fresh = b""
        if not fresh:
            self._hang_up(descriptor)
            return
        if self.faults.echo:
            self._send(descriptor, fresh, 0)
        if not self._at_our_baud():
            return
        heard_at, heard = self._inboxes[descriptor]
        heard = (heard if time.monotonic() - heard_at < STALE_S else b"") + fresh
        try:
            used, request = self._framer.handleFrame(heard, 0, 0)
        except ModbusException:
            used, request = len(heard), None
        self._inboxes[descriptor] = (time.monotonic(), heard[used:][-512:])
        if request is not None:
            if self._character_s:
                time.sleep(used * self._character_s)
            self._answer(descriptor, request)

    def _at_our_baud(self) -> bool:
        speed = getattr(termios, f"B{self._bus.baud}", None)
        if self._terminal is None or speed is None:
            return True
        return bool(termios.tcgetattr(self._terminal)[5] == speed)

    def _answer(self, descriptor: int, request: ModbusPDU) -> None:
        sharing = self._slaves.get(request.dev_id, ())
        slave = max(sharing, key=lambda slave: slave.claim(request), default=None)
        if slave is None or slave.faults.silent or self.faults.silent:
            return
        if slave.absent and not slave.absence_reported:
            return
        exception = slave.faults.exception or self.faults.exception
        with self._lock:
            reply = slave.answer(request, GATEWAY_NO_RESPONSE if slave.absent else exception)
        frame = self._framer.buildFrame(reply)
        if slave.faults.bad_crc or self.faults.bad_crc:
            if self._bus.kind == "tcp":
                return  # TCP has no CRC: a gateway drops the damaged reply
            frame = frame[:-3] + bytes([frame[-3] ^ 0x01]) + frame[-2:]
        self._send(descriptor, frame, self._thinking_s() + slave.faults.late_s + self.faults.late_s)

    def _send(self, descriptor: int, frame: bytes, delay_s: float) -> None:
        start = time.monotonic() + delay_s
        size = CHUNK_BYTES if self._character_s else len(frame)
        for offset in range(0, len(frame), size):
            chunk = frame[offset : offset + size]
            due = start + (offset + len(chunk)) * self._character_s
            heapq.heappush(self._outbox, (due, next(self._order), descriptor, chunk))
