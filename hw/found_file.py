"""The file in which what was found on the devices outlives the process."""

import contextlib
import logging
import os
import threading
import time
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from userinput import Schema

log = logging.getLogger(__name__)

NAME = "found-settings.json"
MAX_BYTES = 1_000_000
PATIENCE_S = 2.0
"""A disk that takes longer than this holds no write to a device up any further."""
RETRY_S = 60.0

Snapshot = dict[int, tuple[Annotated[int, Field(ge=0, le=0xFFFF)], ...]]
"""Words by the address that they are written to."""


class Record(Schema):
    """Of registers that we have written to."""

    found: Snapshot
    left: Snapshot | None = None
    """As we left them, if that is known. Anything else there is somebody else's doing."""


class _Document(Schema):
    version: Literal[1]
    devices: dict[str, dict[str, Record]]


class FoundFile:
    """Saves on a thread of its own, since a bus must never wait long for a disk."""

    def __init__(self, folder: Path | None = None, read_only: bool = False) -> None:
        self.problem: str | None = None
        self._path = folder / NAME if folder else None
        self._read_only = read_only
        self._lock = threading.Lock()
        self._saved = threading.Event()
        self._saved.set()
        self._asked_at = 0.0
        self._failed = False
        self._devices = self._load(self._path) if self._path else {}

    def get(self, device: str) -> dict[str, Record]:
        return dict(self._devices.get(device, {}))

    def put(self, device: str, records: dict[str, Record]) -> None:
        with self._lock:
            retry = self._failed and time.monotonic() - self._asked_at >= RETRY_S
            if records == self._devices.get(device, {}) and not retry:
                return
            self._devices = {**self._devices, device: records}
            if self._path and not self._read_only and self._saved.is_set():
                self._saved.clear()
                self._asked_at = time.monotonic()
                threading.Thread(target=self._save, args=(self._path,), daemon=True).start()

    def wait(self, timeout_s: float) -> bool:
        """Whether all is on the disk, or there is no use in waiting for that."""
        return time.monotonic() - self._asked_at > PATIENCE_S or self._saved.wait(timeout_s)

    def _load(self, path: Path) -> dict[str, dict[str, Record]]:
        try:
            with path.open("rb") as file:
                return _Document.model_validate_json(file.read(MAX_BYTES)).devices
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError):
            log.warning("%s is unreadable: what is on the devices now counts as found", path)
            if not self._read_only:
                with contextlib.suppress(OSError):
                    path.replace(path.with_suffix(".damaged"))
        return {}

    def _save(self, path: Path) -> None:
        while True:
            devices = self._devices
            try:
                _replace(path, _Document(version=1, devices=devices).model_dump_json())
                self.problem, self._failed = None, False
            except OSError as error:
                self._failed = True
                self.problem = (
                    f"Cannot save {path}: {error.strerror}. "
                    "After a crash, the devices' own limits could not be put back."
                )
            with self._lock:
                if devices is self._devices:
                    self._saved.set()
                    return


def _replace(path: Path, text: str) -> None:
    """A power cut leaves the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
