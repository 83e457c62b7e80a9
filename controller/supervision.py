"""Makes an alarm of each background thread that has died."""

import threading
from collections.abc import Iterable, Sequence
from typing import Protocol, runtime_checkable

DEATH_SHOWN_S = 60.0
"""A thread that was replaced stays an alarm this long, so that it is seen."""


@runtime_checkable
class Threaded(Protocol):
    @property
    def threads(self) -> Sequence[threading.Thread]:
        """Those that must run for as long as the part is entered."""


class Supervisor:
    def __init__(self) -> None:
        self._seen_dead_at: dict[str, float] = {}
        self._dead: set[str] = set()

    def check_threads(self, parts: Iterable[object], now: float) -> None:
        threads = [t for part in parts if isinstance(part, Threaded) for t in part.threads]
        self._dead = {thread.name for thread in threads if not thread.is_alive()}
        self._seen_dead_at = {
            name: at for name, at in self._seen_dead_at.items() if now - at < DEATH_SHOWN_S
        } | dict.fromkeys(self._dead, now)

    @property
    def alarms(self) -> dict[str, str]:
        alarms = {}
        for name in self._seen_dead_at:
            mend = (
                "See the log, and restart the service." if name in self._dead else "It runs again."
            )
            alarms[f"thread/{name}"] = f"The {name} thread has died. {mend}"
        return alarms
