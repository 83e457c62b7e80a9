"""`gridwarden retrain`"""

import os
from pathlib import Path

import click

from controller.cli._site import site_argument

MOST_VALUES = 1_000_000
"""A site with many groups learns from less than two years, to stay within a Pi's memory."""


@click.command()
@site_argument
def command(site_file: Path) -> None:
    """Train forecasts on the site's own history, and use them where they do better.

    It runs at the lowest priority beside the service, whose next plan picks up a new model.
    """
    os.nice(19)
    from controller.control.recorder import learnt_series, series_of
    from controller.site.reader import read_site
    from controller.store import tables
    from controller.store.store import reading
    from forecast.retraining import retrain

    site = read_site(site_file)
    names = learnt_series(site)
    most = min(tables.MOST_ROWS["records"], MOST_VALUES // len(names))
    with reading(site.state_dir) as db:
        records = tables.latest_records(db, most)
    if not records:
        click.echo("There is no history to learn from yet.")
        return
    series = series_of(records, names, most)
    for name, verdict in retrain(series, site.location.place, site.model_dir).verdicts.items():
        line = f"{name}: {'new model' if verdict.swapped else 'unchanged'} ({verdict.reason})"
        if (new_kw := verdict.challenger_rmse_kw) is not None:
            line += f"; 24-hour RMSE {new_kw:.2f} kW against {verdict.in_use_rmse_kw:.2f}"
        click.echo(line)
