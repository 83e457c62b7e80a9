"""Accuracy on metered years: the first two thirds are learnt, and the rest forecast."""

from statistics import mean

import pytest

from benchmarks.forecasting import variants, year

pytestmark = pytest.mark.timeout(600)

# RMSE in kW up to 2 h and 24 h that untuned boosted trees reach on the same split.
BOOSTED_TREES = {
    "aew_a_2019": {"pv_kw": (2.50, 3.55), "load_kw": (1.18, 1.41)},
    "aew_b_2019": {"pv_kw": (7.59, 11.7), "load_kw": (3.49, 4.51)},
}


def assert_earns_its_place(scores):
    for name, score in scores.items():
        assert min(a.skill for a in score.accuracy) > 0, name
        assert 0.7 <= score.coverage <= 0.9, name
    for lead in (0, 1):
        assert mean(score.accuracy[lead].skill for score in scores.values()) >= 0.12


@pytest.mark.parametrize("stem", BOOSTED_TREES)
def test_site_models_match_boosted_trees(shared, stem):
    scores = year(shared / "data", stem, every_h=1).scores(site_models=True)
    for name, limits_kw in BOOSTED_TREES[stem].items():
        assert scores[name].source == "site model"
        for accuracy, limit_kw in zip(scores[name].accuracy, limits_kw, strict=True):
            assert accuracy.rmse_kw <= limit_kw, name
    assert_earns_its_place(scores)


def test_the_starter_beats_the_baselines_on_eleven_kinds_of_consumer(shared):
    scores = year(shared / "data", "composite_11_feeders_2016").scores(site_models=False)
    assert len(scores) == 11
    assert_earns_its_place(scores)


def test_other_steps_gaps_the_south_and_short_histories(shared):
    assert_earns_its_place(
        {
            (case.title, name): score
            for case in variants(year(shared / "data", "aew_a_2019"))
            for name, score in case.scores(site_models=case.title == "gaps").items()
        }
    )
