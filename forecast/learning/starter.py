"""The starter model, learnt from invented sites alone: it has seen no real day."""

from collections.abc import Callable
from pathlib import Path
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

from forecast.features import Kind
from forecast.folder import Entry, file_name, publish
from forecast.learning.examples import invented_examples, joined
from forecast.learning.export import to_onnx
from forecast.learning.network import Network, fit
from forecast.solar import Place

SITES = 2000
_ORIGINS, _LEADS = 10, 32


def build_starter(
    out: Path, sites: int = SITES, seed: int = 0, progress: Callable[[str], None] = lambda _: None
) -> None:
    """Write a model folder whose two series, `pv` and `load`, serve any site."""
    entries, models = {}, {}
    for kind in get_args(Kind):
        progress(f"{kind}: learning from {sites} invented sites")
        rng = np.random.default_rng(seed)
        with threadpool_limits(1):
            examples = joined(
                [invented_examples(kind, rng, _ORIGINS, _LEADS) for _ in range(sites)]
            )
            start = Network.random(examples.features.shape[1], rng)
            model = to_onnx(fit(start, examples, rng, epochs=6, rate=3e-3, pull=0.05))
        entries[kind] = Entry(kind=kind, file=file_name(model))
        models[file_name(model)] = model
    publish(out, Place(0, 0, "UTC"), entries, models)
