"""Keeps the faults of the parts round the cycle away from it, and makes alarms of them."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar, runtime_checkable

T = TypeVar("T")

DEATH_SHOWN_S = 60.0
"""A thread that was replaced stays an alarm this long, so that it is seen."""

log = logging.getLogger(__name__)


@runtime_checkable
class Threaded(Protocol):
    @property
    def threads(self) -> Sequence[threading.Thread]:
        """Those that must run for as long as the part is entered."""


class Supervisor:
    def __init__(self) -> None:
        self._faults: dict[tuple[str, str], str] = {}
        self._logged: set[tuple[str, str, type[Exception]]] = set()
        self._seen_dead_at: dict[str, float] = {}
        self._dead: set[str] = set()

    def attempt(self, part: str, task: str, call: Callable[[], T], otherwise: T) -> T:
        """A failure is an alarm until the same task succeeds. Each kind is logged only once."""
        try:
            result = call()
        except Exception as error:
            self._faults[part, task] = type(error).__name__
            if (kind := (part, task, type(error))) not in self._logged:
                self._logged.add(kind)
                log.exception("%s failed to %s; control goes on", part, task)
            return otherwise
        self._faults.pop((part, task), None)
        return result

    def check_threads(self, parts: Iterable[object], now: float) -> None:
        threads = [t for part in parts if isinstance(part, Threaded) for t in part.threads]
        self._dead = {thread.name for thread in threads if not thread.is_alive()}
        self._seen_dead_at = {
            name: at for name, at in self._seen_dead_at.items() if now - at < DEATH_SHOWN_S
        } | dict.fromkeys(self._dead, now)

    @property
    def alarms(self) -> dict[str, str]:
        alarms = {
            f"fault/{part}": f"{part} fails to {task} ({error}). Control goes on; see the log."
            for (part, task), error in self._faults.items()
        }
        for name in self._seen_dead_at:
            mend = (
                "See the log, and restart the service." if name in self._dead else "It runs again."
            )
            alarms[f"thread/{name}"] = f"The {name} thread has died. {mend}"
        return alarms
