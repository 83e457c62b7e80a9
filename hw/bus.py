"""The one thread that owns a bus, and so the only one that ever touches its port."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence

from hw.device import Device, Job, Rank
from hw.links import LinkDown, PortBusy, link_to
from hw.settings import BusSettings
from userinput import InputError

log = logging.getLogger(__name__)

IDLE_S = 0.05


class Bus:
    def __init__(
        self, settings: BusSettings, devices: Sequence[Device], on_urgent_change: Callable[[], None]
    ) -> None:
        self._settings = settings
        self._devices = devices
        self._on_urgent_change = on_urgent_change
        self._stopping = threading.Event()
        self._link = link_to(settings, self._stopping)
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._waiters: list[tuple[Rank, threading.Event]] = []
        self._urgent_in_a_row = 0
        self._thread = threading.Thread(target=self._run, name=f"bus {settings.name}", daemon=True)

    def claim(self) -> None:
        """Takes a serial port now, so that a second controller is refused at its start."""
        if self._settings.kind != "serial":
            return
        try:
            self._link.open()
        except PortBusy as error:
            raise InputError(
                f"bus {self._settings.name!r}: {error}. Stop that one first: a bus has one master"
            ) from error
        except LinkDown:
            pass  # the adapter may be plugged in later

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self.post(lambda: None)
        if self._thread.ident is None:
            self._link.close()

    def join(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def post(self, action: Callable[[], None]) -> None:
        """Runs the action on the bus's thread, between two requests."""
        self._inbox.put(action)

    def when_done(self, sweep: bool) -> threading.Event:
        """Set once all writes are made and checked, and with `sweep` all devices are read."""
        done = threading.Event()

        def begin() -> None:
            for device in self._devices if sweep else ():
                device.want_sweep()
            self._waiters.append((Rank.AWAITED_READ if sweep else Rank.READ_BACK, done))

        self.post(begin)
        return done

    def _run(self) -> None:
        wait_s = 0.0
        while not self._stopping.is_set():
            try:
                self._take_posts(wait_s)
                wait_s = self._step()
            except Exception:
                log.exception("bus %s", self._settings.name)
                self._lose_all("internal error; see the log")
                wait_s = 1.0
        self._link.close()

    def _take_posts(self, wait_s: float) -> None:
        try:
            self._inbox.get(timeout=wait_s)()
            while True:
                self._inbox.get_nowait()()
        except queue.Empty:
            pass

    def _step(self) -> float:
        """Sends the most pressing request. Returns how long there is nothing to do."""
        jobs = [(job, device) for device in self._devices for job in device.jobs()]
        self._release_waiters({job.rank for job, _ in jobs})
        now = time.monotonic()
        if ready := [(job, device) for job, device in jobs if device.free_at <= now]:
            self._send(*min(ready, key=lambda pair: self._order(pair[0])))
            return 0.0
        return min([IDLE_S, *(device.free_at - now for _, device in jobs)])

    def _order(self, job: Job) -> tuple[int, float]:
        # On a slow line, urgent reads could otherwise fall due faster than they are made.
        had_their_turn = self._urgent_in_a_row > sum(len(d.urgent) for d in self._devices)
        if job.rank == Rank.URGENT_READ and had_their_turn:
            return len(Rank), job.since
        return job.rank, job.since

    def _send(self, job: Job, device: Device) -> None:
        self._urgent_in_a_row = self._urgent_in_a_row + 1 if job.rank == Rank.URGENT_READ else 0
        before = list(map(_urgent_view, self._devices))
        try:
            device.run(job, self._link)
        except LinkDown as error:
            self._lose_all(str(error))
        if list(map(_urgent_view, self._devices)) != before:
            self._on_urgent_change()

    def _lose_all(self, reason: str) -> None:
        for device in self._devices:
            device.lose(reason, whole_bus=True)

    def _release_waiters(self, ranks: set[Rank]) -> None:
        most_pressing = min(ranks - {Rank.URGENT_READ}, default=Rank.POLL)
        for rank, done in self._waiters:
            if rank < most_pressing:
                done.set()
        self._waiters = [waiter for waiter in self._waiters if not waiter[1].is_set()]


def _urgent_view(device: Device) -> list[int | None]:
    """Each urgent point as a flag. A voltage counts as on from 50 V, so its noise wakes nobody."""
    state = device.state
    readings = [(point, state.readings.get(point)) for point in device.urgent]
    return [
        None
        if reading is None or not state.online
        else reading.value >= (50 if point.endswith("_v") else 0.5)
        for point, reading in readings
    ]
