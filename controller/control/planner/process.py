"""A planner in a process of its own, so that a stuck or crashed solver costs only one plan."""

import logging
import os
import subprocess
import sys
import threading
import time
from multiprocessing import Pipe
from typing import Any, Self

from controller.control.planner.request import Attempt, Request
from controller.site.site import KILL_GRACE_S, Site

SOLVER = "controller.planning.solve:solve"
START_LIMIT_S = 120
RENEW_AFTER = 500
"""Plans. A new process returns whatever memory the solver's heap has crept up to."""
WORTH_WAITING_S = 0.5
"""A request that is no longer wanted gets this long to end, since a new process costs more."""

log = logging.getLogger(__name__)


class PlannerProcess:
    """A thread does all the talking to the process, so the cycle never waits on a pipe."""

    def __init__(self, site: Site, solver: str = SOLVER) -> None:
        self._setup = (site, solver)
        self._changed = threading.Condition()
        self._request: Request | None = None
        self._attempt: Attempt | None = None
        self._worker: _Worker | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self._supervise, name="planner", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._stopping = True
            if self._worker:
                self._worker.kill_in(0)
            self._changed.notify_all()
        self._thread.join(timeout=2)

    @property
    def threads(self) -> list[threading.Thread]:
        return [self._thread]

    def submit(self, request: Request) -> None:
        with self._changed:
            if self._request and self._worker and self._worker.answers:
                self._worker.kill_in(WORTH_WAITING_S)
            self._request, self._attempt = request, None
            self._changed.notify_all()

    def poll(self) -> Attempt | None:
        with self._changed:
            attempt, self._attempt = self._attempt, None
            return attempt

    def wait(self, timeout_s: float) -> bool:
        """For simulated time: whether the planner has nothing in hand, after waiting for that."""
        with self._changed:
            return self._changed.wait_for(lambda: self._request is None, timeout_s)

    def _supervise(self) -> None:
        while not self._stopping:
            worker = self._ready_worker()
            with self._changed:
                self._changed.wait_for(lambda: self._request or self._stopping)
                request = self._request
            if request is None or self._stopping:
                break
            attempt = self._attempt_with(worker, request)
            with self._changed:
                if self._request is request:
                    self._request, self._attempt = None, attempt
                    self._changed.notify_all()
        if self._worker:
            self._worker.close()

    def _ready_worker(self) -> "_Worker | None":
        """Started ahead of the next request, which then gets its whole budget."""
        if self._worker and self._worker.alive and self._worker.answers < RENEW_AFTER:
            return self._worker
        if self._worker:
            self._worker.close()
        try:
            with self._changed:
                if self._stopping:
                    return None
                self._worker = _Worker()
            self._worker.ask(self._setup, START_LIMIT_S)
        except (OSError, EOFError) as error:
            if not self._stopping:
                log.error("the planner's process did not start: %r", error)
            return None
        return self._worker

    def _attempt_with(self, worker: "_Worker | None", request: Request) -> Attempt:
        if worker and not worker.alive:
            worker = self._ready_worker()
        began, limit_s = time.monotonic(), request.budget_s + KILL_GRACE_S
        if worker is None:
            return Attempt(0, request.budget_s, failure="the planner's process did not start")
        try:
            attempt: Attempt = worker.ask(request, limit_s)
        except (OSError, EOFError):
            seconds = time.monotonic() - began
            failure = (
                "the solver hung and was killed" if seconds >= limit_s else "the solver crashed"
            )
            return Attempt(seconds, request.budget_s, failure=failure)
        except Exception as error:  # a fault of ours must not end this thread, and planning with it
            log.exception("a request could not be put to the planner")
            return Attempt(
                0, request.budget_s, failure=f"the planner failed ({type(error).__name__})"
            )
        return attempt


class _Worker:
    def __init__(self) -> None:
        self.answers = 0
        self._timers: list[threading.Timer] = []
        self._connection, theirs = Pipe()
        environment = os.environ | {
            "ORT_DISABLE_TELEMETRY": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        with theirs:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "controller.control.planner.worker",
                    str(theirs.fileno()),
                ],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=environment,
                process_group=0,  # Ctrl-C is for the parent, which then ends the worker
            )

    @property
    def alive(self) -> bool:
        return not self._connection.closed and self._process.poll() is None

    def ask(self, message: object, limit_s: float) -> Any:
        """Killing the process breaks the pipe, which ends a blocked send as well as a receive."""
        self._cancel_kills()
        self.kill_in(limit_s)
        try:
            self._connection.send(message)
            answer = self._connection.recv()
        except Exception:
            self.close()
            raise
        finally:
            self._cancel_kills()
        self.answers += 1
        return answer

    def kill_in(self, seconds: float) -> None:
        if not seconds:
            self._process.kill()
            return
        timer = threading.Timer(seconds, self._process.kill)
        timer.daemon = True
        self._timers.append(timer)
        timer.start()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()

    def _cancel_kills(self) -> None:
        while self._timers:
            self._timers.pop().cancel()
