"""Events to the log."""

import contextlib
import logging
import queue
import threading
from typing import Self

from controller.control.events import Event
from controller.control.report import Report

WARNINGS = {"alarm_raised", "grid_lost", "group_shed", "command_refused", "clock_jumped"}

log = logging.getLogger(__name__)


class Journal:
    """Logs from a thread, since a log that nobody reads blocks its writer."""

    def __init__(self) -> None:
        self._events: queue.Queue[Event | None] = queue.Queue(maxsize=1000)
        self._thread = threading.Thread(target=self._write, name="journal", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._put(None)
        self._thread.join(timeout=0.5)

    @property
    def threads(self) -> list[threading.Thread]:
        return [self._thread]

    def publish(self, report: Report) -> None:
        for event in report.events:
            self._put(event)

    def _put(self, event: Event | None) -> None:
        with contextlib.suppress(queue.Full):
            self._events.put_nowait(event)

    def _write(self) -> None:
        while event := self._events.get():
            log.log(
                logging.WARNING if event.kind in WARNINGS else logging.INFO, "%s", event.message
            )
