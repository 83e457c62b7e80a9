"""The real solver, until a file tells it to misbehave. It runs in the planner's process."""

import ctypes
import os
import signal
from pathlib import Path

from controller.planning.solve import solve


def moody(problem, *, time_limit_s, gap, previous):
    flag = Path(os.environ["SOLVER_MOOD_FILE"])
    mood = flag.read_text() if flag.exists() else "fine"
    if mood == "hangs":
        while True:
            ctypes.PyDLL(None).sleep(1000)  # holds the GIL, as SCIP does
    if mood == "crashes":
        os.kill(os.getpid(), signal.SIGKILL)
    if mood == "raises":
        raise RuntimeError("SCIP: unspecified error")
    plan = solve(problem, time_limit_s=time_limit_s, gap=gap, previous=previous)
    if mood == "finds nothing":
        return plan.model_copy(update={"status": "rules"})
    if mood == "is wrong":
        grid = plan.grid.model_copy(update={"import_kw": (999.0,) * problem.steps})
        return plan.model_copy(update={"grid": grid})
    return plan
