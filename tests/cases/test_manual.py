import pytest

from controller.site.reader import example_text
from tests.support.manual import ROOT, run_commands


@pytest.mark.timeout(900)
def test_the_backtest_s_examples_run(shared, tmp_path):
    files = {
        "history": "aew_b_2019",
        "prices": "prices_de_lu_2024",
        "cars": "ev_sessions_trondheim",
    }
    for name, source in files.items():
        (tmp_path / f"{name}.csv").symlink_to(shared / "data" / f"{source}.csv")
    hourly = example_text().replace("step_minutes = 15", "step_minutes = 60")
    (tmp_path / "site.toml").write_text(hourly)
    outcomes = run_commands(ROOT / "docs" / "backtest.md", tmp_path)
    assert {status for status, *_ in outcomes} == {0}, outcomes
    assert "<svg" in (tmp_path / "report.html").read_text()
