"""Keeps a fault in one part of the cycle from stopping the rest."""

import contextlib
import logging
from collections.abc import Iterator

log = logging.getLogger(__name__)


class Shield:
    def __init__(self) -> None:
        self.alarms: dict[str, str] = {}
        """One for each part whose last turn failed."""
        self._logged: set[str] = set()

    @contextlib.contextmanager
    def __call__(self, part: str) -> Iterator[None]:
        key = f"internal/{part}"
        try:
            yield
        except Exception as error:
            self.alarms[key] = f"A fault in the {part} ({type(error).__name__}); control goes on."
            if part not in self._logged:  # or it would fill the log each second
                self._logged.add(part)
                log.exception("a fault in the %s", part)
        else:
            self.alarms.pop(key, None)
