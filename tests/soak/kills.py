"""`gridwarden run`, killed again and again while the grid comes and goes."""

import contextlib
import random
import shutil
import sqlite3
import subprocess
import threading
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.control.planned import Planned
from controller.control.report import Memory
from controller.simulation.emulated import EmulatedSite
from controller.simulation.plant import Plant
from controller.simulation.realism import REALISTIC
from controller.simulation.world import Outage, Visit, World
from controller.site.reader import read_site
from controller.store import tables
from tests.soak.figures import Figure, tell
from tests.support.live import PROGRAM, running, write_site
from tests.support.pace import SLOWNESS

FOR_EVER = timedelta(days=9)
TOO_LARGE = 2
"""The channel of the one group that the battery cannot carry."""
COMMITTED_IN_S = 1 * SLOWNESS
NOTICED_IN_S = 3 * SLOWNESS
REALISM = replace(REALISTIC, resync_s=0, trip_curve=((1, 60),))
"""The grid changes every few seconds, and no dead service can be blamed for a trip."""
LOGGED = ("Started.", "The grid is lost.", "The grid is back and steady.", "g2 is back on.")


def kill_repeatedly(kills, seed, folder):
    folder.mkdir()
    dice, path = random.Random(seed), _write_site(folder)
    site, now = read_site(path), datetime.now(UTC)
    # The car is small enough for the battery to carry it while it is slow to stop.
    car = Visit("bay", now, now + FOR_EVER, 1000, max_amps=6)
    world = World(demand_kw={"g0": 5, "g1": 6, "g2": 30}, visits=[car])
    plant = Plant(site, world, now, 450, replace(REALISM, seed=seed))
    emulated, stop = EmulatedSite(plant, paced=True, keep_ports=True), threading.Event()
    audit, grid = Audit(site.state_dir, folder / "copy"), Grid(emulated.plant)
    with emulated:
        physics = threading.Thread(target=emulated.run, args=[stop])
        physics.start()
        try:
            for number in range(kills):
                _one_life(path, dice, grid, audit, early=number % 4 == 3)
                tell(f"kill {number + 1}: {audit.counts['rows']} rows")
        finally:
            stop.set()
            physics.join()
    frames = emulated.emulator.writes("board 0")
    needless = [frame for frame in frames if not grid.calls_for(frame)]
    for frame in needless:
        tell(f"needless: {frame}")
    return [
        Figure("SIGKILLs", f"{kills}, with {len(grid.changes) - 1} changes of the grid"),
        *audit.figures(),
        Figure(
            "Needless switching", f"{len(needless)} of {len(frames)} relay writes", not needless
        ),
    ]


def _write_site(folder):
    """Plans come every six seconds and groups may switch at once, so that much is being stored."""
    quick = "step_minutes = 0.1, horizon_hours = 0.05, budget_s = 2"
    path = write_site(folder, planner=quick, outage="grid_steady_s = 0, reconnect_gap_s = 5")
    text = path.read_text().replace("critical =", "min_on_min = 0\nmin_off_min = 0\ncritical =")
    # With energy to spare and a meter on each group, no plan has cause to shed the small one.
    text = text.replace("_kwh = 60", "_kwh = 600")
    for name, unit in (("g1", 11), ("g2", 12)):
        text = text.replace(f'name = "{name}"', f'name = "{name}"\nmeter = "{name}"')
        text += f'\n[[devices]]\nname = "{name}"\nbus = "bus"\nunit = {unit}'
        text += '\nprofile = "eastron-sdm630"'
    path.write_text(text.replace("typical_kw = 12", "typical_kw = 6"))
    return path


def _one_life(path, dice, grid, audit, early):
    """An early kill falls in the start-up, while the database is being opened and recovered."""
    logged, started = [], threading.Event()
    share, flips = dice.random(), dice.random() < 0.6
    with running(*PROGRAM, "run", path, stderr=subprocess.PIPE) as service:

        def listen():
            for line in service.stderr:
                logged.append((time.monotonic(), line.partition(" ")[2].strip()))
                if "Started." in line:
                    started.set()

        listener = threading.Thread(target=listen)
        listener.start()
        if not started.wait(1.5 * share if early else 60 * SLOWNESS) and not early:
            audit.counts["failed starts"] += 1
        if not early:
            if flips:
                grid.flip()
            time.sleep(2.5 * share)
        committed, killed_at = audit.rows_now(), time.monotonic()
        audit.counts["failed starts"] += service.poll() is not None
        service.kill()
        listener.join()  # the pipe closes once the orphaned planner has gone too
    audit.after_kill(committed, [text for at, text in logged if at < killed_at - COMMITTED_IN_S])


class Grid:
    def __init__(self, plant):
        self._plant = plant
        self.changes = [(0, True)]

    def flip(self):
        plant, up = self._plant, not self.changes[-1][1]
        plant.world.outages = [] if up else [Outage(plant.at, plant.at + FOR_EVER)]
        self.changes.append((time.monotonic(), up))

    def calls_for(self, frame):
        """Only the large group may switch, and only to the state that the grid has or just had."""
        moments = (frame.at, frame.at - NOTICED_IN_S)
        states = {[up for at, up in self.changes if at <= moment][-1] for moment in moments}
        states |= {up for at, up in self.changes if moments[1] <= at <= frame.at}
        return frame.address == TOO_LARGE and frame.values in [(up,) for up in states]


class Audit:
    """Looks at copies of the files, so that recovering the real ones is left to the service."""

    def __init__(self, state_dir, copy):
        self.counts = Counter()
        self._state_dir, self._copy = state_dir, copy
        self._known = set()
        self._logged = Counter()
        self._sessions = set()

    def rows_now(self):
        uri = f"{(self._state_dir / tables.FILE_NAME).as_uri()}?mode=ro"
        try:
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
                return _rows(db)
        except sqlite3.Error:  # there is none yet, or it is being recovered
            return set()

    def after_kill(self, committed, logged):
        self._known |= committed
        self._logged.update(text for text in logged if text in LOGGED)
        if not self._known:
            return
        shutil.rmtree(self._copy, ignore_errors=True)
        shutil.copytree(self._state_dir, self._copy)
        with contextlib.closing(sqlite3.connect(self._copy / tables.FILE_NAME)) as db:
            rows = _rows(db)
            stored = Counter(message for (message,) in db.execute("SELECT message FROM events"))
            self.counts["lost"] += len(self._known - rows)
            self.counts["never stored"] = (self._logged - stored).total()
            self.counts["damaged"] += not self._is_whole(db)
        self._known, self.counts["rows"] = rows, len(rows)

    def _is_whole(self, db):
        documents = dict(db.execute("SELECT * FROM documents"))
        if "plan" in documents:
            Planned.model_validate_json(documents["plan"])
        memory = Memory.model_validate_json(documents["memory"])
        self._sessions |= {session.id for session in memory.tracked.sessions.values()}
        dark = db.execute("SELECT group_name FROM interruptions WHERE ended IS NULL").fetchall()
        return (
            db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            and len(dark) == len(set(dark))
            and len(self._sessions) == 1
            and not list(self._copy.glob("*.damaged-*"))
        )

    def figures(self):
        counts, logged = self.counts, self._logged.total()
        lost, unstored = counts["lost"], counts["never stored"]
        return [
            Figure("Failed starts", str(counts["failed starts"]), not counts["failed starts"]),
            Figure(
                "Committed rows lost", f"{lost} of {counts['rows']}", counts["rows"] > 0 == lost
            ),
            Figure("Events logged but not stored", f"{unstored} of {logged}", not unstored),
            Figure(
                "Database, ledger or session broken", str(counts["damaged"]), not counts["damaged"]
            ),
        ]


def _rows(db):
    keys = ("id FROM events", "id FROM interruptions", "start FROM records", "name FROM documents")
    return {row for key in keys for row in db.execute(f"SELECT {key}")}
