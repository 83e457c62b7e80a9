"""Falling silent to a device, as a dead controller would, and timing what it does."""

import math
import statistics
from dataclasses import dataclass

from controller.verification.bench import Bench, Values
from controller.verification.steps import Effect, window
from controller.verification.verdicts import TOLERANCE, Result, Stopped

STEADY_SAMPLES = 4
"""A change at the meter counts once it has lasted for so many."""
SLACK = 1.25
UNKNOWN_TIMEOUT_S = 60.0
FALSE_ALARMS = 2


@dataclass(frozen=True)
class Silence:
    command: str
    forced: Values
    released: Values
    """The same as the device should come to by itself."""
    change_kw: float
    """In the import, from the one to the other."""
    at_meter: Effect | None
    """Without the device's own readings. None if the meter cannot see it."""
    own: Effect
    """By the device's own readings."""
    settle_s: float


def time_watchdog(bench: Bench, silence: Silence) -> Result:
    timeout_s = bench.profile.lapse_s(silence.command)
    needed_s = (timeout_s or UNKNOWN_TIMEOUT_S) * SLACK + silence.settle_s + STEADY_SAMPLES
    wait_s = min(needed_s, bench.longest_silence_s)
    if timeout_s is None and silence.command in bench.profile.watched:
        wait_s = bench.longest_silence_s  # its timer is the owner's, and may be any
    if timeout_s and wait_s < needed_s:
        return (
            "SKIP",
            f"it takes {timeout_s:g} s by its profile. Allow it --wait {math.ceil(needed_s)}",
        )
    for attempt in range(FALSE_ALARMS + 1):
        # When loads keep fooling the meter, the device is left alone for the whole time.
        at_meter = silence.at_meter if attempt < FALSE_ALARMS else None
        bench.command(silence.forced)
        bench.wait(silence.settle_s)
        level_kw = statistics.fmean(window(bench, at_meter)) if at_meter else 0
        forced_kw = _own_kw(bench, silence)
        bench.connect(silent=True)
        after_s = _moves_after_s(bench, at_meter, level_kw, silence.change_kw, wait_s)
        bench.connect()
        # The first reading counts, since from here on its watchdog may be fed again.
        if (_own_kw(bench, silence) - forced_kw) / silence.change_kw > TOLERANCE:
            took = f"within {wait_s:.0f}" if after_s is None else f"after {after_s:.0f}"
            return "ok", f"it let go {took} s of silence"
        if after_s is None:
            break
    # Had it let go, would that have shown? The sun may have gone, or the car be full.
    kept_kw = _own_kw(bench, silence)
    bench.command(silence.released)
    bench.wait(silence.settle_s)
    if (_own_kw(bench, silence) - kept_kw) / silence.change_kw <= TOLERANCE:
        return "UNSURE", "could not tell: by the end, letting go made no difference. Try again"
    stays = f"it stays forced after {wait_s:.0f} s of silence"
    if silence.command not in bench.profile.watched:
        return "WARN", f"{stays}. It has no watchdog: if the controller dies, so it remains"
    if silence.command in bench.profile.stays_forced:
        return "WARN", f"{stays}, as some of its kind do. If the controller dies, so it remains"
    if timeout_s is None:
        return "UNSURE", f"could not tell: {stays}. Shorten its own timer, or raise --wait"
    return (
        "FAIL",
        f"{stays}, though its profile says {timeout_s:g} s. Check its firmware and settings",
    )


def _own_kw(bench: Bench, silence: Silence) -> float:
    if (kw := silence.own(bench.read())) is None:
        raise Stopped("UNSURE", "could not tell: the device gives no power reading")
    return kw


def _moves_after_s(
    bench: Bench, effect: Effect | None, level_kw: float, change_kw: float, wait_s: float
) -> float | None:
    """When the import left its level for good. A load may have done that, too."""
    began = bench.clock.monotonic()
    moved_at: list[float] = []
    for snapshot in bench.watch(wait_s):
        kw = effect(snapshot) if effect else None
        if kw is None or (kw - level_kw) / change_kw < 0.5:
            moved_at.clear()
            continue
        moved_at.append(bench.clock.monotonic())
        if len(moved_at) >= STEADY_SAMPLES:
            return moved_at[0] - began
    return None
