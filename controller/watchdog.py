"""systemd's notify protocol: ready after the first cycle, and alive at every one."""

import contextlib
import os
import socket
from typing import Self

from controller.control.report import Report


class Watchdog:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        # Taken out of the environment, so that the planner's process cannot speak for us.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._ready = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def publish(self, report: Report) -> None:
        mode = "In an outage" if report.now.islanded else "On the grid"
        lines = ["WATCHDOG=1", f"STATUS={mode}; plan: {report.rung}; alarms: {len(report.alarms)}"]
        self._ready |= self._send("\n".join(lines if self._ready else ["READY=1", *lines]))

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        if self._address:
            with contextlib.suppress(OSError):
                return self._socket.sendto(message.encode(), self._address) > 0
        return False
