"""Print the outage benchmark as Markdown. Times are CPU seconds on one core."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import resource
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median

import click

from benchmarks.outage.cases import KINDS, Case, Result, live_case
from benchmarks.outage.compact import solve_compact
from benchmarks.outage.printed import solve_printed
from controller.planning.problem import Problem
from controller.planning.solve import solve

GAP, LIMIT_S, QUICK_S = 0.003, 5, 0.5
RACED = [
    f"11-groups-{kind}"
    for kind in ("policy-1", "policy-2", "policy-3", "low-battery", "night", "full-battery")
]
LIVE = {
    "6 groups": {},
    "11 groups": {"groups": 11},
    "6 groups, 2 cars": {"cars": 2},
    "6 groups, a car and a generator": {"cars": 1, "generator": True},
}


@click.command()
@click.argument("folder", required=False, type=click.Path(True, file_okay=False, path_type=Path))
@click.option("--seed", default=0, help="Of the generated cases, if there is no FOLDER.")
@click.option("--printed-limit", default=180.0, help="Seconds for the printed model; 0 skips it.")
def main(folder: Path | None, seed: int, printed_limit: float) -> None:
    """Solve the problem files in FOLDER, or generated cases of the same kinds."""
    cases, known = {name: make(seed) for name, make in KINDS.items()}, {}
    if folder:
        cases = {path.stem: json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))}
        if (results := folder / "known" / "results.json").exists():
            known = json.loads(results.read_text())
    _ours(live_case(0), LIMIT_S)  # the first plan of a process also pays for lazy set-up
    ours = {name: _ours(case, LIMIT_S) for name, case in cases.items()}
    _print_cases(cases, ours, known)
    _print_live(seed)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nPeak memory of the process so far: {peak_mb:.0f} MB.")
    _print_race({name: cases[name] for name in RACED if name in cases}, ours)
    if printed_limit and RACED[0] in cases:
        _print_printed(cases[RACED[0]], ours[RACED[0]], printed_limit)


def _ours(case: Case, time_limit_s: float) -> Result:
    """From a problem in memory to a checked plan."""
    problem = Problem.model_validate(case)
    started = time.process_time()
    plan = solve(problem, time_limit_s=time_limit_s, gap=GAP)
    bound = float("-inf") if plan.bound is None else plan.bound
    return Result(plan.objective, bound, time.process_time() - started)


def _print_cases(cases: dict[str, Case], ours: dict[str, Result], known: Case) -> None:
    _header("Case", "Time (s)", "Cost", "Proven gap", "Against best known", f"Gap at {QUICK_S} s")
    for name, result in ours.items():
        against = f"{result.cost / known[name]['best_cost'] - 1:+.2%}" if name in known else ""
        quick = _ours(cases[name], QUICK_S)
        figures = f"{result.cpu_s:.3f}", f"{result.cost:.2f}", f"{result.gap:.2%}"
        _row(name, *figures, against, f"{quick.gap:.2%}" if quick.gap < 1 else "no bound")


def _print_live(seed: int) -> None:
    _header("Live problems, 20 each", "Median (s)", "Slowest (s)", "Median gap", "Widest gap")
    for name, options in LIVE.items():
        results = [_ours(live_case(seed + n, **options), LIMIT_S) for n in range(20)]
        times, gaps = [r.cpu_s for r in results], [r.gap for r in results]
        _row(
            name,
            *(f"{f(times):.3f}" for f in (median, max)),
            *(f"{f(gaps):.2%}" for f in (median, max)),
        )


def _print_race(cases: dict[str, Case], ours: dict[str, Result]) -> None:
    if not cases:
        return
    _header("To a 0.3 % gap", "gridwarden (s)", "Gap", "HiGHS (s)", "Gap", "Times faster")
    ratios = []
    for name, case in cases.items():
        us, peer = ours[name], solve_compact(case, GAP, 30)
        ratios.append(peer.cpu_s / us.cpu_s)
        figures = (text for r in (us, peer) for text in (f"{r.cpu_s:.3f}", f"{r.gap:.2%}"))
        _row(name, *figures, f"{ratios[-1]:.1f}")
    _row("Geometric mean", "", "", "", "", f"{geometric_mean(ratios):.1f}")


def _print_printed(case: Case, ours: Result, limit_s: float) -> None:
    print(f"Running the printed model for up to {limit_s:g} s", file=sys.stderr)
    peer = solve_printed(case, GAP, limit_s)
    at_least = "at least " if peer.gap > GAP else ""
    _header(RACED[0], "Time (s)", "Gap", "Times faster")
    _row("Printed model in SCIP", f"{peer.cpu_s:.1f}", f"{peer.gap:.2%}", "1")
    ratio = f"{at_least}{peer.cpu_s / ours.cpu_s:.0f}"
    _row("gridwarden", f"{ours.cpu_s:.3f}", f"{ours.gap:.2%}", ratio)


def _header(*titles: str) -> None:
    print()
    _row(*titles)
    _row("---", *["---:"] * (len(titles) - 1))


def _row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
