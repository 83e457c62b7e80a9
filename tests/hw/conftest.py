import time
from contextlib import ExitStack
from functools import partial

import pytest

from hw.emulator import Emulator
from hw.fleet import Fleet
from hw.profiles import load_profiles
from hw.settings import BusSettings, DeviceSettings
from tests.hw.bare import Bare


class Rig:
    """Emulated devices on one bus, and a fleet that drives them on a clock that the test moves."""

    def __init__(self, stack, devices, port, timeout_s, paced, profiles, invert, fleet_options):
        self.now = 1000.0
        self.profiles = profiles or load_profiles()
        self.devices = [
            DeviceSettings(name=name, bus="bus", unit=unit, profile=profile)
            for unit, (name, profile) in enumerate(devices.items(), start=1)
        ]
        bus = BusSettings(name="bus", port=port, timeout_s=timeout_s)
        self.emulator = stack.enter_context(
            Emulator(
                [bus], self.devices, self.profiles, monotonic=self.clock, paced=paced, grace_s=0
            )
        )
        self.port = self.emulator.buses[0].port
        seen = [device.model_copy(update={"invert": invert}) for device in self.devices]
        options = {"monotonic": self.clock, "poll_s": None, **fleet_options}
        self.fleet = stack.enter_context(Fleet(self.emulator.buses, seen, self.profiles, **options))

    def clock(self):
        return self.now

    def step(self, seconds=1.0):
        self.now += seconds
        assert self.fleet.sync(20)

    def step_until(self, condition, seconds=1.0):
        """For buses with a short timeout, where a busy machine can cost a few more steps."""
        self.until(lambda: self.step(seconds) or condition())

    def until(self, condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline, self.fleet.states()
            time.sleep(0.002)

    def command(self, device, **values):
        self.fleet.command(device, values)
        self.step()

    def state(self, device):
        return self.fleet.states()[device]

    def values(self, device):
        return {point: reading.value for point, reading in self.state(device).readings.items()}

    def frames(self, device=None):
        return [(w.function, w.address, *w.values) for w in self.emulator.writes(device)]


@pytest.fixture
def bare(monkeypatch):
    return partial(Bare, monkeypatch)


@pytest.fixture
def rig():
    with ExitStack() as stack:

        def build(
            devices, port="pty", timeout_s=3, paced=False, profiles=None, invert=False, **more
        ):
            return Rig(stack, devices, port, timeout_s, paced, profiles, invert, more)

        yield build
