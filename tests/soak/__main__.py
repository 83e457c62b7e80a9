"""`python -m tests.soak`: weeks of faults in fast time, beside SIGKILLs in real time."""

import logging
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@click.command()
@click.option("--days", type=click.FloatRange(0, 400), default=30, show_default=True)
@click.option("--kills", type=click.IntRange(0), default=100, show_default=True)
@click.option("--seed", type=int, default=1, show_default=True)
@click.option(
    "--density",
    type=click.FloatRange(0.1, 100),
    default=1,
    show_default=True,
    help="Faults and outages come this many times as often, and are as much shorter.",
)
def main(days, kills, seed, density):
    """Print the figures as a Markdown table, and exit 1 if a check fails.

    The days and the kills run side by side. Set either to 0 to run the other alone.
    """
    from tests.soak.days import live_through
    from tests.soak.kills import kill_repeatedly

    figures, began = [], time.monotonic()
    with (
        tempfile.TemporaryDirectory(prefix="gridwarden-soak-") as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as beside,
    ):
        killing = kills and beside.submit(kill_repeatedly, kills, seed, Path(folder, "kills"))
        if days:
            figures += live_through(days, seed, density, Path(folder, "days"))
        if killing:
            figures += killing.result()
    click.echo("| Check | Result | |\n|---|---|---|")
    for name, result, passed in figures:
        click.echo(f"| {name} | {result} | {({True: 'ok', False: 'FAILED', None: ''})[passed]} |")
    click.echo(f"\nSeed {seed}; took {(time.monotonic() - began) / 60:.1f} min.")
    sys.exit(any(figure.passed is False for figure in figures))


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)  # each fault would be a warning
    main()
