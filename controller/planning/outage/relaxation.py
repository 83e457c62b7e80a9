"""A small linear programme in which groups may be partly shed. It gives the first prices."""

import time
from dataclasses import dataclass

import numpy as np
from pyscipopt.scip import LP
from pyscipopt.scip import PY_SCIP_LPPARAM as SCIP_LPPARAM

from controller.planning.outage.arrays import NEVER, SLACK, Bools, Floats, Ints
from controller.planning.outage.island import Island
from controller.planning.outage.prices import Prices
from controller.planning.outage.steps import Corners

_WALL_CLOCK = 2

_Entries = list[tuple[int, float]]
_Column = tuple[_Entries, float, float, float]
"""Its entries by row, its cost, and its lower and upper bounds."""


class _Rows:
    """Where each kind of row starts."""

    def __init__(self, island: Island) -> None:
        self.balance, self.mix, self.energy, self.dic = (island.steps * n for n in range(4))
        self.totals = self.dic + island.groups
        self.dec = self.totals + island.groups


@dataclass(frozen=True)
class Relaxed:
    cost: float
    """An estimate, not a bound."""
    prices: Prices
    shed: Floats
    """The share of each group."""
    pv_off: Floats
    """The share of each step, for PV that is switched whole."""
    barred: Bools
    """Steps × PV settings that it was not allowed."""

    def halves(self) -> list[Bools]:
        """`barred` with PV off, and with it on, in a step where it is partly off; or nothing."""
        partly_off = self.pv_off * (self.pv_off < 1 - 1e-6)
        if partly_off.max() < 1e-6:
            return []
        off, on = self.barred.copy(), self.barred.copy()
        off[partly_off.argmax(), 0] = on[partly_off.argmax(), 1] = True
        return [off, on]


class Relaxation:
    def __init__(self, island: Island, deadline: float) -> None:
        self.corners = Corners.of(island)
        self.failed = False
        """The solver has given up on a programme that may have had an answer."""
        self._island, self._deadline = island, deadline
        self._rows, self._lp = rows, lp = _Rows(island), LP()
        sides = [*island.load_kw(0 * island.demand_kw), *[1] * island.steps]
        sides += [island.plant.battery.energy_kwh, *[0] * (island.steps - 1)]
        sides += [0] * island.groups + [1] * island.groups
        lp.addRows([[]] * (rows.dec + 1), [*sides, -lp.infinity()], [*sides, island.room[0]])
        self._step, corner = _distinct_corners(self.corners)
        self._pv_setting = self.corners.pv_setting[corner]
        self._drawn_kwh = self.corners.drawn_kwh[self._step, corner] * (self._pv_setting == 0)
        """With PV on; with it off the battery can only discharge."""
        self._closed = self._wrong_way = np.zeros(len(corner), dtype=bool)
        self._barred = np.zeros((island.steps, self.corners.pv_setting[-1] + 1), dtype=bool)
        columns = _corner_columns(self.corners, self._step, corner, rows)
        columns += _shed_columns(island, rows) + _total_columns(island, rows)
        columns += _energy_columns(island, rows)
        columns.append(([(rows.dec, -1)], island.excess_cost[0], 0, lp.infinity()))
        lp.addCols(*map(list, zip(*columns, strict=True)))
        lp.setIntParam(SCIP_LPPARAM.PRESOLVING, 0)
        lp.setIntParam(SCIP_LPPARAM.TIMING, _WALL_CLOCK)

    def solve(self, barred: Bools | None = None) -> Relaxed | None:
        island, lp, corners = self._island, self._lp, len(self._step)
        if barred is not None:
            self._barred = barred
        closed = self._barred[self._step, self._pv_setting] | self._wrong_way
        for column in np.flatnonzero(closed != self._closed):
            lp.chgBound(column, 0, 1.0 - closed[column])
        self._closed = closed
        lp.setRealParam(SCIP_LPPARAM.LPTILIM, np.clip(self._deadline - time.monotonic(), 1e-3, 1e6))
        try:
            cost = lp.solve()
        except Exception:  # PySCIPOpt has no narrower class for numerical trouble
            self.failed = True
            return None
        if not lp.isOptimal():
            self.failed |= lp.getDualRay() is None
            return None
        primal = np.array(lp.getPrimal())
        shed = primal[corners : corners + island.demand_kw.size].reshape(island.demand_kw.shape)
        off = primal[:corners] * self._pv_setting * (not island.plant.turns_down)
        pv_off = np.bincount(self._step, off).astype(float)
        return Relaxed(cost, self._prices(), shed, pv_off, self._barred)

    def stop_waste(self) -> bool:
        """Hold to one direction each step in which the last answer both charged and discharged.

        That is how a mix of corners gets rid of energy. False if there is no such step.
        """
        drawn_kwh = self._drawn_kwh * self._lp.getPrimal()[: len(self._step)]
        net_kwh = np.bincount(self._step, drawn_kwh)
        wasteful = np.bincount(self._step, np.abs(drawn_kwh)) > np.abs(net_kwh) + 1e-4
        against = np.where(net_kwh > 0, -1, 1)[self._step] * self._drawn_kwh > SLACK
        newly = wasteful[self._step] & against & ~self._wrong_way
        self._wrong_way = self._wrong_way | newly
        return bool(newly.any())

    def _prices(self) -> Prices:
        island, rows, dual = self._island, self._rows, np.array(self._lp.getDual())
        worth = np.append(-dual[rows.energy : rows.dic], island.plant.battery.final_value_per_kwh)
        fall = -np.diff(worth)
        return Prices(
            shed=dual[rows.balance : rows.mix, None] * island.demand_kw,
            floor=np.maximum(fall, 0),
            ceiling=np.maximum(-fall, 0),
            collective=np.array([np.clip(-dual[rows.dec], 0, island.excess_cost[0]), 0]),
        )


def _shed_columns(island: Island, rows: _Rows) -> list[_Column]:
    least, most = island.held & island.dark, ~island.held | island.dark
    by_step = (
        a.tolist() for a in (island.demand_kw, island.unserved_cost, least * 1.0, most * 1.0)
    )
    return [
        ([(rows.balance + t, kw), (rows.dic + g, 1)], cost, low, high)
        for t, step in enumerate(zip(*by_step, strict=True))
        for g, (kw, cost, low, high) in enumerate(zip(*step, strict=True))
    ]


def _total_columns(island: Island, rows: _Rows) -> list[_Column]:
    """Each group is a mix of whole numbers of steps shed."""
    dec = island.step_min * island.share
    return [
        ([(rows.dic + g, -n), (rows.totals + g, 1), (rows.dec, n * dec[g])], costs[n], 0, 1)
        for g, costs in enumerate(_cost_by_total(island).tolist())
        for n in _lower_hull(costs)
    ]


def _cost_by_total(island: Island) -> Floats:
    """An estimate of compensation, as groups × steps shed: the best split into equal spells."""
    total = np.arange(island.steps + 1)[:, None, None]
    spells = np.unique(np.geomspace(1, island.steps, 12).astype(int))[:, None]
    room = np.minimum(total // island.min_off_steps, (island.steps - total) // island.min_on_steps)
    spells = np.minimum(spells, room + 1)
    dic_min, fic, dmic_min = island.indicators
    cost = island.compensation(
        dic_min + total * island.step_min,
        fic + np.maximum(spells - 1, island.dark & (total < island.steps)),
        np.maximum(dmic_min, np.ceil(total / spells) * island.step_min),
    )
    return np.asarray(cost.min(axis=1).T)


def _lower_hull(values: list[float]) -> list[int]:
    hull: list[int] = []
    for n, value in enumerate(values):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (values[b] - values[a]) * (n - a) < (value - values[a]) * (b - a) - 1e-9:
                break
            hull.pop()
        hull.append(n)
    return hull


def _distinct_corners(corners: Corners) -> tuple[Ints, Ints]:
    """The step and the place of each corner that is allowed, and is not a repeat."""
    same_setting = corners.pv_setting[:, None] == corners.pv_setting
    same = (corners.load_kw[:, :, None] == corners.load_kw[:, None, :]) & same_setting
    step, corner = np.nonzero((corners.cost < NEVER) & ~np.tril(same, -1).any(axis=2))
    return step, corner


def _corner_columns(corners: Corners, step: Ints, corner: Ints, rows: _Rows) -> list[_Column]:
    """Each step is a mix of its corners."""
    values = (a[step, corner].tolist() for a in (corners.load_kw, corners.drawn_kwh, corners.cost))
    return [
        ([(rows.balance + t, kw), (rows.mix + t, 1), (rows.energy + t, kwh)], cost, 0, 1)
        for t, kw, kwh, cost in zip(step.tolist(), *values, strict=True)
    ]


def _energy_columns(island: Island, rows: _Rows) -> list[_Column]:
    """The energy after each step is carried into the next; the last is worth its final value."""
    plant, last = island.plant, rows.energy + island.steps - 1
    columns: list[_Column] = [
        ([(row, 1), (row + 1, -1)], 0, floor_kwh, plant.ceiling_kwh)
        for row, floor_kwh in enumerate(plant.floor_kwh[:-1].tolist(), start=rows.energy)
    ]
    value = plant.battery.final_value_per_kwh
    return [*columns, ([(last, 1)], -value, plant.floor_kwh[-1], plant.ceiling_kwh)]
