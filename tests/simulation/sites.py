"""A plant with no controller, and one kind of untidiness at a time."""

from dataclasses import replace
from datetime import timedelta

from controller.simulation.instruments import measure
from controller.simulation.plant import Plant, resting_commands
from controller.simulation.realism import REALISTIC
from controller.simulation.world import World
from tests.support.station import START, Driver, station

STEADY = replace(REALISTIC, noise=0, closing_inrush=1, cold_load=0)
"""Loads take just what the world says."""
GENSET = {
    "generators": [{"name": "diesel", "device": "dse", "max_kw": 20, "min_kw": 6}],
    "devices": {"dse": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"}},
}


class Yard(Driver):
    """The example station: a battery of 200 kWh and 50 kW that stops at 10 kWh, at 230 V."""

    def __init__(self, realism=STEADY, site=None, energy_kwh=100, pv_kw=0, **demand_kw):
        site = station(**site or {})
        self.plant = Plant(site, World(pv_kw, demand_kw), START, energy_kwh, realism)
        self.commands = resting_commands(site)

    def wait(self, seconds):
        return self.plant.advance(seconds, self.commands)

    def seconds_until(self, condition, within_s=300):
        began = self.plant.at
        while not condition():
            self.wait(0.2)
            assert self.plant.at - began < timedelta(seconds=within_s)
        return (self.plant.at - began).total_seconds()

    def shown(self, device):
        return measure(self.plant)[device]
