"""One service to a state folder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from userinput import InputError


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Locks the folder itself, which works on a read-only disk and ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        # Control goes on without a disk; the store raises the alarm.
        descriptor = os.open(os.devnull, os.O_RDONLY)
    else:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"{folder}: another gridwarden is using this state folder. "
                "Stop it, or give this one its own state_dir"
            ) from None
    try:
        yield
    finally:
        os.close(descriptor)
