"""The three runs of each case, side by side."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

from controller.simulation.backtest.accounts import Figures, account
from controller.simulation.backtest.case import Case
from controller.simulation.backtest.foresight import foresee
from controller.simulation.backtest.inputs import Choices, Inputs
from controller.simulation.backtest.models import trained, vet_model
from controller.simulation.backtest.replay import planning, replay
from controller.simulation.backtest.trace import Trace
from forecast.forecaster import Forecaster

T = TypeVar("T")
Progress = Callable[[str, int], None]
"""Takes what is being done, and the number of steps that the controller has just got through."""

_NOTHING = 0.005


@dataclass(frozen=True)
class Runs(Generic[T]):
    plain: T
    controller: T
    foresight: T


@dataclass(frozen=True)
class Comparison(Runs[Figures]):
    @property
    def saving(self) -> float:
        return self.plain.cost - self.controller.cost

    @property
    def possible_saving(self) -> float:
        return self.plain.cost - self.foresight.cost

    @property
    def share(self) -> float | None:
        """Of the possible saving; None if there is nothing to save."""
        return self.saving / self.possible_saving if self.possible_saving > _NOTHING else None


@dataclass(frozen=True)
class Outcome:
    case: Case
    traces: Runs[Trace]
    figures: Comparison


@dataclass(frozen=True)
class Backtest:
    outcomes: Sequence[Outcome]
    notes: Sequence[str]

    @property
    def total(self) -> Comparison:
        by_run = zip(*(vars(o.figures).values() for o in self.outcomes), strict=True)
        return Comparison(*map(Figures.total, by_run))


def backtest(inputs: Inputs, choices: Choices, progress: Progress = lambda *_: None) -> Backtest:
    notes, outcomes = [*inputs.notes, _about_models(inputs, choices)], []
    for case in inputs.cases:
        if choices.train:
            progress(f"{case.period}: training", 0)
        given = nullcontext(Forecaster(case.site.location.place, choices.model))
        with trained(case, inputs.learnt, notes) if choices.train else given as forecaster:
            outcomes.append(compare(case, forecaster, progress))
    return Backtest(outcomes, notes)


def compare(case: Case, forecaster: Forecaster, progress: Progress = lambda *_: None) -> Outcome:
    progress(f"{case.period}: perfect foresight", 0)
    foresight = foresee(case), None
    progress(f"{case.period}: plain rule", 0)
    plain = replay(case, None)
    label = f"{case.period}: controller"
    controller = replay(case, planning(case, forecaster), lambda: progress(label, 1))
    runs = plain, controller, foresight
    return Outcome(
        case, Runs(*(trace for trace, _ in runs)), Comparison(*(account(case, *r) for r in runs))
    )


def _about_models(inputs: Inputs, choices: Choices) -> str:
    if choices.model:
        return vet_model(choices.model, inputs.cases[0], list(inputs.learnt))
    if choices.train:
        return "Forecasts use models trained on the history before each period."
    return "Forecasts use the starter model, which has seen only invented sites."
