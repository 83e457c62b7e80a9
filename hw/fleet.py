"""All of a site's devices behind one interface that never makes its caller wait."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Self

from hw.bus import Awaited, Bus
from hw.device import Device
from hw.profiles import Profile
from hw.readings import DeviceState
from hw.schedule import Job, Rank, is_write
from hw.settings import BusSettings, DeviceSettings
from userinput import InputError, suggest

STOP_S = 1.5


class Fleet:
    """Reads each device every `poll_s` real seconds, or with None only on `sync`.

    Timeouts and pauses on the wire are in real time. Stamps, keep-alives and back-off follow
    `monotonic`. `on_urgent_change` is called on a bus's thread and must return at once.
    """

    def __init__(
        self,
        buses: Sequence[BusSettings],
        devices: Sequence[DeviceSettings],
        profiles: Mapping[str, Profile],
        *,
        monotonic: Callable[[], float] = time.monotonic,
        read_only: bool = False,
        poll_s: float | None = 1.0,
        on_urgent_change: Callable[[], None] | None = None,
    ) -> None:
        check_references(buses, devices, profiles)
        self.on_urgent_change = on_urgent_change
        self._read_only = read_only
        self._profiles = {device.name: profiles[device.profile] for device in devices}
        self._commanded: dict[str, dict[str, float | None]] = {d.name: {} for d in devices}
        self._devices: dict[str, tuple[Device, Bus]] = {}
        self._buses: list[Bus] = []
        for settings in buses:
            members = [
                Device(device, profiles[device.profile], settings, monotonic, poll_s)
                for device in devices
                if device.bus == settings.name
            ]
            if members:
                bus = Bus(settings, members, self._urgent_change, polling=poll_s is not None)
                self._buses.append(bus)
                self._devices.update({device.name: (device, bus) for device in members})

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Raises InputError if another program holds one of the serial ports."""
        try:
            for bus in self._buses:
                bus.claim()
        except InputError:
            self.stop()
            raise
        for bus in self._buses:
            bus.start()

    def stop(self) -> None:
        """Leaves the devices as they are. Call `flush` first to finish pending writes."""
        deadline = time.monotonic() + STOP_S
        for bus in self._buses:
            bus.stop()
        for bus in self._buses:
            bus.join(max(deadline - time.monotonic(), 0))

    @property
    def threads(self) -> list[threading.Thread]:
        return [bus.thread for bus in self._buses]

    def revive(self) -> None:
        """Gives each bus whose thread has died a new one. Commands that were given still stand."""
        for bus in self._buses:
            bus.revive()

    def states(self) -> Mapping[str, DeviceState]:
        return {name: device.state for name, (device, _) in self._devices.items()}

    def command(self, device: str, values: Mapping[str, float | None]) -> None:
        """States what the device should be doing. Commands that are left out stay as they were."""
        for name, value in values.items():
            if name not in self._profiles[device].commands:
                raise ValueError(f"{device} has no command {name}")
            if value is not None and not math.isfinite(value):
                raise ValueError(f"{device}: {name} cannot be {value}")
        known = self._commanded[device]
        if not self._read_only and not values.items() <= known.items():
            known.update(values)
            member, bus = self._devices[device]
            bus.post(partial(member.command, dict(values)))

    def prioritise(self, device: str, point: str) -> None:
        """Reads this point several times a second, ahead of all but relay writes."""
        member, bus = self._devices[device]
        bus.post(partial(member.prioritise, point))

    def pace(self, device: str, periods_s: Mapping[str, float]) -> None:
        """How often each point is needed, in place of `poll_s`, when the line is short of time."""
        if not all(period_s > 0 for period_s in periods_s.values()):
            raise ValueError(f"{device}: a period must be above 0")
        member, bus = self._devices[device]
        bus.post(partial(member.pace, dict(periods_s)))

    def expect_back(self) -> None:
        """A supply has returned, so for a while the devices that are offline are tried often."""
        for member, bus in self._devices.values():
            bus.post(member.expect_back)

    def use_only(self, device: str, points: Iterable[str]) -> None:
        """Reads only these points, the prioritised ones, and what the commands need."""
        member, bus = self._devices[device]
        bus.post(partial(member.use_only, frozenset(points)))

    def flush(self, timeout_s: float) -> bool:
        """Waits until each write is read back or has failed, as `states` then tells.

        False if the time ran out.
        """
        return self._wait(timeout_s, is_write)

    def sync(self, timeout_s: float) -> bool:
        """As `flush`, and then until every device that answers has been read in full."""
        return self._wait(timeout_s, _is_write_or_sweep, sweep=True)

    def catch_up(self, timeout_s: float) -> bool:
        """Waits on for a `sync` that ran out of time, but not for a device that has failed."""
        return self._wait(timeout_s, lambda job: _is_write_or_sweep(job) and not job.retry_of)

    def _wait(self, timeout_s: float, awaited: Awaited, sweep: bool = False) -> bool:
        deadline = time.monotonic() + timeout_s
        events = [bus.when_done(awaited, sweep) for bus in self._buses]
        return all(done.wait(max(deadline - time.monotonic(), 0)) for done in events)

    def _urgent_change(self) -> None:
        if self.on_urgent_change:
            self.on_urgent_change()


def _is_write_or_sweep(job: Job) -> bool:
    return is_write(job) or job.purpose == Rank.AWAITED_READ


def check_references(
    buses: Sequence[BusSettings], devices: Sequence[DeviceSettings], profiles: Mapping[str, Profile]
) -> None:
    known = {"bus": [bus.name for bus in buses], "profile": list(profiles)}
    for device in devices:
        for key, name in (("bus", device.bus), ("profile", device.profile)):
            if name not in known[key]:
                mend = suggest(name, known[key])
                raise InputError(f"device {device.name!r}: unknown {key} {name!r}; {mend}")
