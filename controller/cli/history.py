"""`gridwarden history`: show how a file is understood."""

import csv
import dataclasses
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli._history_options import history_options
from userinput import spreadsheet_safe

if TYPE_CHECKING:
    from forecast.history import ReadOptions


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--timezone", metavar="TZ", help="The zone of local times, such as Europe/Berlin.")
@history_options
def command(file: Path, timezone: str | None, read_options: "ReadOptions") -> None:
    """Print a meter, inverter or price export as it is understood.

    The result is CSV: the start of each interval, then power in kW and prices per kWh.
    """
    from forecast.history import read_history

    history = read_history(file, dataclasses.replace(read_options, timezone=timezone))
    for note in history.notes:
        click.echo(note, err=True)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time", *map(spreadsheet_safe, history.series)])
    for index, row in enumerate(zip(*(s.values for s in history.series.values()), strict=True)):
        time = (history.start + index * history.step).astimezone(history.zone)
        writer.writerow([time.isoformat(), *("" if math.isnan(v) else f"{v:.10g}" for v in row)])
