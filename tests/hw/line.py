"""The example station's RS-485 line in virtual time, so that a minute of it takes no waiting."""

import random
from collections import defaultdict

from controller.pacing import periods_s
from hw.fleet import Fleet
from hw.links import NoAnswer

BYTE_S = 10 / 9600
SETTLE_S = 0.1
REPLY_S = {
    "meter": (0.02, 0.05),
    "charger": (0.03, 0.07),
    "inverter": (0.04, 0.1),
    "relays": (0.005, 0.02),
}
ABB_SHOWN_AT = {0x4100: 0x4022, 0x4101: 0x4023, 0x4106: 0x4020, 0x4109: 0x4024}
ABB_SETPOINT, ABB_MILLIAMPS, SUNGROW_GRID = 0x4100, 0x4023, 13029


class Line:
    """It is the fleet's link and its clock, and turns the bus's loop in place of a thread."""

    def __init__(self, site, monkeypatch):
        self.now = 1000.0
        self.site = site
        self.dead, self.glitches, self.ignored = set(), set(), set()
        """Devices that are silent; that miss their next request; and (device, address) reads."""
        self.writes = []
        self.registers = defaultdict(dict)
        self.registers["inverter"][SUNGROW_GRID] = 0x55
        self.oldest_s = defaultdict(float)
        """By device and point: the greatest age that a reading has reached."""
        self._units = {device.unit: device.name for device in site.devices}
        self._random = random.Random(1)
        monkeypatch.setattr("hw.bus.link_to", lambda *_: self)
        monkeypatch.setattr("hw.bus.time", self)
        monkeypatch.setattr("hw.device.time", self)
        self.fleet = Fleet(site.buses, site.devices, site.profiles, monotonic=self.monotonic)
        self.fleet.prioritise("inverter", "grid_present")
        self.pace(islanded=False)

    def pace(self, islanded):
        for device, periods in periods_s(self.site, islanded).items():
            self.fleet.pace(device, periods)

    def run(self, seconds, each_second=lambda: None):
        for _ in range(seconds):
            each_second()
            end = self.now // 1 + 1
            while self.now < end:
                self._step()

    def time_until(self, condition):
        began = self.now
        while not condition():
            assert self.now < began + 60
            self._step()
        return self.now - began

    def online(self, device):
        return self.fleet.states()[device].online

    def _step(self):
        [bus] = self.fleet._buses
        bus._take_posts(0)
        before = self.fleet.states()
        idle_s = bus._step()
        self.now += idle_s + 0.001
        for name, state in before.items():
            for point, reading in state.readings.items():
                self.oldest_s[name, point] = max(self.oldest_s[name, point], self.now - reading.at)

    def monotonic(self):
        return self.now

    def read(self, unit, span, timeout_s):
        size = 1 if span.table == "coil" else 2 * span.length
        name = self._exchange(unit, span.start, 13 + size, timeout_s)
        return [self.registers[name].get(at, 0) for at in range(span.start, span.end)]

    def write(self, unit, function, address, words, timeout_s):
        name = self._exchange(unit, address, 16 + 2 * len(words), timeout_s)
        self.writes.append((name, address, words[-1]))
        for at, word in enumerate(words, address):
            self.registers[name][ABB_SHOWN_AT.get(at, at)] = word

    def _exchange(self, unit, address, size, timeout_s):
        name = self._units[unit]
        self.now += (size + 7.5) * BYTE_S
        if name in self.dead | self.glitches or (name, address) in self.ignored:
            self.glitches.discard(name)
            self.now += timeout_s + SETTLE_S
            raise NoAnswer
        self.now += self._random.uniform(*REPLY_S[self.site.profile_of(name).role])
        return name
