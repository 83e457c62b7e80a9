"""`gridwarden pareto`: what less of one thing costs."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli._study_options import Run, study_options

if TYPE_CHECKING:
    from controller.studies.front import Aim

_AIMS: dict[str, "Aim"] = {"emissions": "emissions", "unserved-ev": "unserved_ev"}


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--against",
    type=click.Choice(list(_AIMS)),
    default=None,
    help="The other aim.  [default: emissions, unless there are cars and nothing emits]",
)
@click.option(
    "--points",
    type=click.IntRange(2, 200),
    default=11,
    show_default=True,
    help="How many levels of the other aim to try, both ends included.",
)
@study_options(time_limit_s=10)
def command(file: Path, against: str | None, points: int, **options: Any) -> None:
    """Trade cost against emissions or unserved EV energy, in a problem as for `solve`."""
    from controller.planning.formats import read_problem
    from controller.studies import front_report
    from controller.studies.front import trace_front

    run = Run(**options)
    run.check([file])
    problem = read_problem(file)
    with run.started() as (executor, effort):
        front = trace_front(problem, _AIMS.get(against or ""), points, executor, effort)
    run.report(front_report.document(front), front_report.sections(front, file.name))
