"""The converter between the DC and AC buses."""

import numpy as np

from controller.planning.assets.site import Site
from controller.planning.milp.algebra import total
from controller.planning.ratings import Inverter


def add_inverter(site: Site, inverter: Inverter) -> None:
    """Closes the DC bus, so it comes after every asset on it. Powers are on the AC side."""
    dc_draw_kw, dc_feed_kw = site.reach_kw(site.dc)
    _, ac_feed_kw = site.reach_kw(site.ac)
    rectifiable_kw = np.inf if site.problem.live_grid else ac_feed_kw
    inverted = site.series(upper=np.minimum(inverter.max_kw, dc_feed_kw * inverter.dc_to_ac))
    rectified = site.series(
        upper=np.minimum(inverter.max_kw, dc_draw_kw / inverter.ac_to_dc).clip(max=rectifiable_kw)
    )

    site.program.require(
        total(site.dc.feeds) == inverted / inverter.dc_to_ac - rectified * inverter.ac_to_dc
    )
    site.program.exclude(inverted, rectified)
    site.ac.feeds.append(inverted - rectified)
    if site.has_surges:
        boost = site.series()
        site.program.require(
            boost <= inverter.max_kw - inverted + rectified,
            boost <= total(site.dc.spare) * inverter.dc_to_ac,
        )
        site.ac.spare.append(boost)
