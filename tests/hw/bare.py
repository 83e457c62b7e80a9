"""A device that is only raw words, on a link without a wire, and a fleet in virtual time."""

import tomli

from hw.fleet import Fleet
from hw.links import NoAnswer, Refused
from hw.profiles import Profile, load_profiles
from hw.settings import BusSettings, DeviceSettings
from userinput import validate

HEAD = 'version = 1\ntitle = "Test"\n'


def profile_from(text, role="inverter"):
    text = f'{HEAD}role = "{role}"\n{text}'
    if "points" not in text:
        text += f"\n[points]\n{'fault' if role != 'meter' else 'power_kw'} = {{ at = 0 }}"
    return validate(Profile, tomli.loads(text), "test.toml", text)


def sunspec(*models):
    """Each model is (id, length, {offset: word})."""
    words = [0x5375, 0x6E53]
    for id_, length, given in models:
        words += [id_, length, *(given.get(offset, 0) for offset in range(2, length + 2))]
    return dict(enumerate([*words, 0xFFFF, 0], start=40000))


class Bare:
    """One table serves every function. Addresses that are not given read as 0."""

    def __init__(self, monkeypatch, profile, words, poll_s=None, state_dir=None, **settings):
        self.now, self.words, self.other_units = 1000.0, dict(words), {}
        self.frames, self.reads = [], []
        self.refused, self.ignored, self.unanswered, self.lacking = set(), set(), set(), set()
        """Addresses: three ways for a write to fail, and those that cannot be read."""
        self.on_write = lambda: None
        monkeypatch.setattr("hw.bus.link_to", lambda *_: self)
        monkeypatch.setattr("hw.bus.time", self)
        monkeypatch.setattr("hw.device.time", self)
        self.profile = load_profiles()[profile] if isinstance(profile, str) else profile
        self._options = {"monotonic": self.monotonic, "poll_s": poll_s, "state_dir": state_dir}
        self._settings = {"name": "it", "bus": "bus", "unit": 1, "profile": "it", **settings}
        self.start()

    def start(self):
        """Without a `fleet.stop()` before it, this is a restart after a crash."""
        buses = [BusSettings(name="bus", port="tcp://nowhere")]
        devices = [DeviceSettings(**self._settings)]
        self.fleet = Fleet(buses, devices, {"it": self.profile}, **self._options)
        self.step()

    def step(self, seconds=1.0, requests=200):
        self.now += seconds
        [bus] = self.fleet._buses
        done = bus.when_done(lambda _: True, sweep=True)
        bus._take_posts(0)
        for _ in range(requests):
            idle_s = bus._step()
            self.now += idle_s + 0.001
            if done.is_set():
                return

    def run(self, seconds):
        [bus], end = self.fleet._buses, self.now + seconds
        bus._take_posts(0)
        while self.now < end:
            idle_s = bus._step()
            self.now += idle_s + 0.001

    def command(self, after_s=1.0, **values):
        """The frames that follow, each as (function, address, *words)."""
        before = len(self.frames)
        self.now += after_s
        self.fleet.command("it", values)
        self.step(0)
        return self.frames[before:]

    @property
    def state(self):
        return self.fleet.states()["it"]

    @property
    def values(self):
        return {point: reading.value for point, reading in self.state.readings.items()}

    def monotonic(self):
        return self.now

    def close(self):
        self.reads.clear()

    def read(self, unit, span, timeout_s):
        self.reads.append((self.now, span.start, timeout_s))
        if self.lacking.intersection(range(span.start, span.end)):
            raise Refused(2)
        words = self.other_units.get(unit, self.words)
        return [words.get(at, 0) for at in range(span.start, span.end)]

    def write(self, unit, function, address, words, timeout_s):
        self.frames.append((function, address, *words))
        self.on_write()
        if address in self.refused:
            raise Refused(3)
        if address in self.unanswered:
            raise NoAnswer
        self.words.update({a: w for a, w in enumerate(words, address) if a not in self.ignored})
