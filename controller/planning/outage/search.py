"""The search for an island's best plan."""

from controller.planning.outage.diagram import finest_diagram
from controller.planning.outage.few_groups import FewGroups
from controller.planning.outage.island import Island
from controller.planning.outage.many_groups import search_many
from controller.planning.outage.progress import Progress
from controller.planning.outage.relaxation import Relaxation
from controller.planning.outage.steps import can_list

FIRST_NODES = 150_000
"""A diagram that is quick to build."""


def search(island: Island, gap: float, deadline: float) -> Progress:
    """`deadline` is on `time.monotonic`. There may be no plan, if limits leave little room."""
    progress = Progress(island, gap, deadline)
    relaxation = Relaxation(island, deadline)
    if (relaxed := relaxation.solve()) and (
        diagram := finest_diagram(island, FIRST_NODES, deadline)
    ):
        if can_list(island.steps, island.groups):
            FewGroups(progress, diagram, relaxation).run(relaxed)
        else:
            search_many(progress, diagram, relaxation, relaxed)
    return progress
