"""`gridwarden run`"""

import logging
import signal
from pathlib import Path

import click

from controller.cli._site import site_argument


@click.command()
@site_argument
@click.option("--observe", is_flag=True, help="Plan and publish, but write to no device.")
def command(site_file: Path, observe: bool) -> None:
    """Run the site until stopped."""
    from controller.journal import Journal
    from controller.service import Service
    from controller.site.reader import read_site
    from controller.watchdog import Watchdog

    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    site = read_site(site_file)
    with Journal() as journal, Watchdog() as watchdog:
        service = Service(site, observe=observe, observers=[journal, watchdog])
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: service.stop())
        with service:
            if observe:
                logging.info("Observing: nothing is written to any device.")
            if service.page and service.page.url:
                logging.info("The status page is at %s", service.page.url)
            service.run()
            watchdog.stopping()
            service.let_go()
