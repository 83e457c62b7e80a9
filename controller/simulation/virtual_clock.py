"""Time that passes only when a simulation says so."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta


class VirtualClock:
    """Whoever waits on it calls `pass_time`, which is expected to `advance` it."""

    def __init__(self, start: datetime, pass_time: Callable[[], None] = lambda: None) -> None:
        self._now = start.astimezone(UTC)
        self._monotonic = 0.0
        self._pass_time = pass_time

    def now(self) -> datetime:
        return self._now

    def monotonic(self) -> float:
        return self._monotonic

    def wait_until(self, deadline: float, wake: threading.Event) -> None:
        self._pass_time()

    def advance(self, seconds: float) -> None:
        self._now += timedelta(seconds=seconds)
        self._monotonic += seconds

    def jump(self, by: timedelta) -> None:
        """The time of day is set, and no time passes."""
        self._now += by
