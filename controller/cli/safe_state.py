"""`gridwarden safe-state`"""

from pathlib import Path

import click

from controller.cli._site import site_argument


@click.command()
@site_argument
def command(site_file: Path) -> None:
    """Leave every device in a state that needs no controller.

    Relays hold; chargers go to their fail-safe current, or 0 A without the grid; the battery
    returns to self-consumption; a generator returns to its own automatic mode.
    Exits 1, and names them, if devices are not seen to hold this.
    """
    from controller.safe_state import put_in_safe_state
    from controller.site.reader import read_site

    if missed := put_in_safe_state(read_site(site_file)):
        raise click.ClickException(f"not confirmed by: {', '.join(missed)}. The rest is safe")
    click.echo("Every device is in its safe state.")
