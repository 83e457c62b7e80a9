"""A plan as aligned plain text."""

from controller.planning.output import tables
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from userinput import terminal_safe


def as_text(problem: Problem, plan: Plan) -> str:
    """The totals come last, where they stay in view after a long schedule."""
    shown = (tables.steps(problem, plan), tables.groups(problem, plan), tables.costs(plan))
    blocks = [_aligned(table) for table in shown if table.rows]
    summary = [", ".join(f"{name} {value}" for name, value in tables.headline(plan).items())]
    summary += [f"Warning: {terminal_safe(warning)}" for warning in plan.warnings]
    return "\n\n".join([*blocks, "\n".join(summary)])


def _aligned(table: tables.Table) -> str:
    rows = [list(map(terminal_safe, row)) for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if k == 0 or name == "shed" else ">" for k, name in enumerate(table.header)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(layout.format(*row).rstrip() for row in rows)
