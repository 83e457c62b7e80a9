"""Puts a site's devices in the state that they should keep while nothing controls them."""

import time
from datetime import UTC, datetime

from controller.control.actuation import safe_commands
from controller.control.sensing import grid_point, sense
from controller.site.site import Site
from hw.fleet import Fleet

READ_S, WRITE_S = 5, 15


def put_in_safe_state(site: Site) -> list[str]:
    """Returns the devices that did not confirm it."""
    with Fleet(site.buses, site.devices, site.profiles, poll_s=None) as fleet:
        # Only the grid's state matters, and each dead device that is asked costs a timeout.
        for device in site.devices:
            if device.name != site.grid.meter:
                fleet.use_only(
                    device.name, [grid_point(site)] if device.name == site.grid_sensor else []
                )
        fleet.sync(READ_S)
        snapshot = sense(site, fleet.states(), datetime.now(UTC), time.monotonic())
        commands = safe_commands(site, on_grid=bool(snapshot.grid_present))
        for name, values in commands.items():
            fleet.command(name, values)
        finished = fleet.flush(WRITE_S)
        states = fleet.states()
    return [
        name
        for name, values in commands.items()
        if values and not (finished and states[name].online and not states[name].unconfirmed)
    ]
