"""Keeps a fault in one part from stopping the rest, and makes an alarm of it."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger(__name__)


class Shield:
    def __init__(self) -> None:
        self._faults: dict[tuple[str, str], str] = {}
        self._logged: set[tuple[str, str, type[Exception]]] = set()

    @contextlib.contextmanager
    def __call__(self, part: str, task: str) -> Iterator[None]:
        """A failure is an alarm until the same task succeeds. Each kind is logged only once."""
        try:
            yield
        except Exception as error:
            self._faults[part, task] = type(error).__name__
            if (kind := (part, task, type(error))) not in self._logged:
                self._logged.add(kind)
                log.exception("%s failed to %s; control goes on", part, task)
        else:
            self._faults.pop((part, task), None)

    def attempt(self, part: str, task: str, call: Callable[[], T], otherwise: T) -> T:
        with self(part, task):
            return call()
        return otherwise

    @property
    def alarms(self) -> dict[str, str]:
        return {
            f"fault/{part}": f"{part} fails to {task} ({error}). Control goes on; see the log."
            for (part, task), error in self._faults.items()
        }
