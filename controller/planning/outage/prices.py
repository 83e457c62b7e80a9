"""The prices that split an outage problem into one problem a step and one a group."""

from typing import NamedTuple

import numpy as np

from controller.planning.outage.arrays import Floats
from controller.planning.outage.island import Island


class Prices(NamedTuple):
    """Lagrange multipliers. Any values give a true bound; good ones give a close one."""

    shed: Floats
    """What each step pays each group for being shed."""
    floor: Floats
    ceiling: Floats
    """Per kWh below the battery's floor, and above its ceiling, after each step. Not negative."""
    collective: Floats
    """Per unit of DEC and of FEC. From zero to the cost of an excess."""

    def energy(self, island: Island) -> Floats:
        """The worth of a kWh in the cells during each step."""
        later = np.cumsum((self.floor - self.ceiling)[::-1])[::-1]
        return island.plant.battery.final_value_per_kwh + later

    def to_groups(self, island: Island) -> tuple[Floats, Floats]:
        """What a group is paid for being shed, net of DEC, and charged for being restored."""
        dec, fec = self.collective
        return self.shed - dec * island.step_min * island.share, fec * island.share
