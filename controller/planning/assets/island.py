"""An island with no battery to form its grid: it has power only while a generator runs."""

from collections.abc import Collection, Iterable

import numpy as np

from controller.planning.assets.generators import GeneratorModel
from controller.planning.assets.groups import GroupModel
from controller.planning.assets.pv import PvModel
from controller.planning.assets.site import Site
from controller.planning.milp.algebra import total


def form_grid(
    site: Site, pv: PvModel, units: Collection[GeneratorModel], groups: Iterable[GroupModel]
) -> None:
    """PV only follows a grid, and never takes a generator below its minimum load."""
    program, pv_kw = site.program, site.program.highest(pv.used_kw)
    formed = total(unit.running for unit in units if unit.generator.max_kw)
    program.require(pv.used_kw <= formed * pv_kw)
    for unit in units:
        if not unit.underload_kw.is_constant:
            program.exclude(unit.underload_kw, pv.used_kw)
    # The balance implies these. They keep the relaxation from running a fraction of a generator.
    for model in groups:
        demand_kw = np.array(model.group.demand_kw)
        program.require(demand_kw - model.unserved_kw <= formed * demand_kw)
