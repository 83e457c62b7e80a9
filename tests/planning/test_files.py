"""`gridwarden solve`: every format in, every report out, and bad input."""

import csv
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from controller.cli.main import main
from tests.planning.small import battery, charger, grid, load

DAY = {"step_minutes": 60, "grid": grid(1, 5), "battery": battery(), "groups": load(0, 2)}

STATION = """\
horizonte_horas: 2
demanda_comercio: [3, 3]
demanda_ev: [0, 4]
geracao_pv: [1, 0]
tarifa_compra: [1, 3]
tarifa_venda: [0, 1e-1]
bess_capacidade: 010
bess_pot_carga_max: 5
bess_pot_descarga_max: 5
bess_soc_inicial: 0
bess_soc_min: 0
bess_soc_max: 10
bess_eficiencia: 0.8
fator_emissao_grid: [0.5, 0.5]
penalidade_oportunidade_ev: 5
"""
WEIGHTS = "pesos_objetivo: {custo: 1, emissoes: 0.1, ociosidade_ev: 1}\n"

PLANTS = """\
% The hydro is the cheapest; its high regime begins above 8 MW (80 % of 11, rounded down).
num_clientes = 2; num_dias = 3; num_plantas = 2;
min_porcent_demanda = 50; reg_alto_dias = 2; reg_alto_porcent = 80;
costo = [30, 10]; capacidad = [9, 11];
pago = [50, 20];
demanda = [| 6, 20, 5,
           | 5,  5, 5 |];
"""


@pytest.fixture
def solve(tmp_path):
    def run(content, *options, name="problem.json"):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return CliRunner().invoke(main, ["solve", str(tmp_path / name), *map(str, options)])

    return run


def test_json_has_the_assets_that_are_present(solve):
    plan = json.loads(solve(DAY, "--json").stdout)
    assert (plan["status"], plan["objective"], plan["bound"]) == ("optimal", 2, 2)
    assert plan["grid"] == {"import_kw": [2, 0], "export_kw": [0, 0]}
    assert plan.keys().isdisjoint({"pv", "chargers", "profit"})
    assert json.loads(solve(DAY, "--json", "--time-limit", 0).stdout)["bound"] is None


def test_the_table_has_a_row_a_step_and_ends_with_the_result(solve):
    lines = solve(DAY).stdout.splitlines()
    assert lines[1].split() == ["0:00", "0.0", "2.0", "-2.0", "2.0"]
    assert lines[-1].startswith("status optimal, objective 2.0000")


def test_the_example_in_the_docs_gives_the_answer_printed_there(solve):
    page = (Path(__file__).parents[2] / "docs/problems.md").read_text()
    problem, table = re.findall(r"```(?:toml|text)\n(.*?)```", page, re.S)[:2]
    saved_on_windows = problem.replace("\n", "\r\n").encode("utf-16")
    printed = solve(saved_on_windows, name="day.TOML").stdout
    assert printed.partition("solved in")[0] == table.partition("solved in")[0]


def test_csv_has_every_series_and_its_times(solve, tmp_path):
    solve(DAY | {"start": "2026-03-01T23:00:00-03:00"}, "--csv", tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert rows[1]["time"] == "2026-03-02T00:00:00-03:00"
    assert (rows[1]["battery.discharge_kw"], rows[1]["groups.site.shed"]) == ("2", "0")


def test_names_stay_text_in_every_report(solve, tmp_path):
    name = '=<script>"{0}\x1b[2J'
    day = DAY | {"chargers": [charger(name, needed_kwh=99, departs_in_min=60)]}
    result = solve(day, "--html", tmp_path / "p.html", "--csv", tmp_path / "p.csv")
    page = (tmp_path / "p.html").read_text()
    assert page.count("<svg") == 4
    assert "&lt;script&gt;" in page
    assert not re.search("<script|http|src=", page)
    assert r"{0}\x1b[2J" in result.stdout
    header = next(csv.reader((tmp_path / "p.csv").read_text().splitlines()))
    assert f"chargers.{name}.amps" in header


def test_whole_numbers_may_have_a_point(solve):
    assert solve(DAY | {"chargers": [charger(needed_kwh=1, phases=1.0)]}).exit_code == 0


def test_a_report_never_replaces_the_problem(solve, tmp_path):
    assert solve(DAY, "--csv", tmp_path / "problem.json").exit_code == 2
    assert json.loads((tmp_path / "problem.json").read_text())["step_minutes"] == 60


def test_a_report_that_cannot_be_written_does_not_lose_the_plan(solve, tmp_path):
    result = solve(DAY, "--html", tmp_path / "nowhere/p.html")
    assert (result.exit_code, "optimal" in result.stdout) == (2, True)


def test_a_station_drops_its_cars_by_default_and_says_so(solve):
    plan = json.loads(solve(STATION, "--json", name="s.yaml").stdout)
    assert plan["objective"] == pytest.approx(2 + 3 / 0.64)
    assert plan["parts"]["unserved_ev"] == 20
    assert "weight" in plan["warnings"][0]


def test_a_station_with_weights(solve):
    # It buys 2 + 5 kWh at 1, and gets 3.2 back for the 7 kWh that it needs at 3.
    plan = json.loads(solve(STATION + WEIGHTS, "--json", name="s.yml").stdout)
    assert (plan["parts"]["cost"], plan["parts"]["emissions"]) == pytest.approx((18.4, 5.4))
    assert plan["objective"] == pytest.approx(18.94)


def test_power_plants_where_the_high_regime_binds(solve):
    # Day 2 is short: 20 MW, of which the second client gets 3 (2.5 rounded up). The hydro is
    # high then, so it gives 8 on days 1 and 3, whose demand is served in full, even at a loss.
    plan = json.loads(solve(PLANTS, "--json", name="p.dzn").stdout)
    assert plan["generators"]["planta2"]["high"] == [False, True, False]
    assert plan["profit"] == pytest.approx((28 * 50 + 13 * 20) - (27 * 10 + 14 * 30))


def many(count, steps=2):
    return [{"name": f"g{k}", "demand_kw": [1] * steps} for k in range(count)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"pv": {"available_kw": [1, 2, 3]}}, "pv.available_kw: has 3 values"),
        ({"groups": load(1, -1)}, "groups['site'].demand_kw[1]: must be greater"),
        ({"groups": load(1, float("nan"))}, "demand_kw[1]: must be a finite"),
        ({"groups": load(1, True)}, "demand_kw[1]: must be a number"),
        ({"groups": load(1, "1.500")}, "demand_kw[1]: must be a number"),
        ({"groups": load(1, 1e30)}, "demand_kw[1]: must be less"),
        ({"groups": load(1, 1) * 2}, "name: is used twice"),
        ({"chargers": [{"name": "c", "phases": True}]}, "phases: must be a valid integer"),
        ({"chargers": [{"name": "c", "phases": 4}]}, "phases: must be less"),
        ({"islanded": "no"}, "islanded: must be"),
        ({"batery": {}}, "did you mean 'battery'"),
        ({"battery": battery(min_kwh=11)}, "battery.min_kwh: is above max_kwh"),
        ({"grid": None, "groups": []}, "no series sets the horizon"),
        ({"grid": grid(), "groups": []}, "grid.buy_price: is empty"),
        ({"grid": grid(*[1] * 3001), "groups": []}, "buy_price: has 3001 steps"),
        ({"groups": many(501)}, "groups: has 501 entries"),
        ({"grid": None, "groups": many(30, 3000)}, "groups: steps × assets"),
        ({"grid": None, "groups": [many(1, 3000)[0] | {"min_on_min": 1e6}]}, "min_on_min: spans"),
        ({"scenarios": [{}] * 101}, "scenarios: has 101 entries"),
        ({"scenarios": [{"demand_kw": {"sit": [1, 1]}}]}, "did you mean 'site'"),
        ({"scenarios": [{"pv_available_kw": [1, 1]}]}, "needs a pv table"),
        ({"chargers": [charger(soc=0.5)]}, "vehicle: needs either"),
        ({"chargers": [charger(capacity_kwh=50, soc=50)]}, "soc: must be less"),
        ({"chargers": [charger(needed_kwh=1, arrives_in_min=9, departs_in_min=5)]}, "is before"),
        ({"chargers": [{"name": "c", "amp_step": 40}]}, "amp_step: has no multiple"),
        ({"generators": [{"name": "g", "max_kw": 1, "max_consecutive_high": 1}]}, "high_share"),
        ({"start": "2026-01-01T00:00"}, "start: must end in its UTC offset"),
        ({"start": 20260101}, "start: must be"),
    ],
)
def test_a_bad_problem_is_refused_by_key(solve, change, said):
    result = solve(DAY | change)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "problem.json" in result.stderr
    assert said in result.stderr


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("s.yaml", "[3, 3]", "[3, 3,5]", "demanda_comercio: has 3 values"),
        ("s.yaml", "[1, 0]", "[1, -1]", "geracao_pv[1]"),
        ("s.yaml", "[1, 0]", "[1, .nan]", "geracao_pv[1]"),
        ("s.yaml", "0.8", "0,8", "bess_eficiencia: must be a number"),
        ("s.yaml", "0.8", "0", "bess_eficiencia"),
        ("s.yaml", "inicial: 0", "inicial: 11", "bess_soc_inicial: is above bess_soc_max"),
        ("s.yaml", "010", "9", "bess_soc_max: is above bess_capacidade"),
        ("s.yaml", "emissoes: 0.1, ", "", "pesos_objetivo.emissoes: is missing"),
        ("s.yaml", "bess_soc_min", "bess_soc_max", "line 12: bess_soc_max stands twice"),
        ("s.yaml", "bess_soc_min", "\tbess_soc_min", "line 11"),
        ("s.yaml", "[0, 4]", "!!python/name:os.system", "line 3"),
        ("p.dzn", "[50, 20]", "[50]", "pago: has 1 values for 2 clients"),
        ("p.dzn", "6, 20, 5", "6, 20", "demanda[0]: has 2 values for 3 days"),
        ("p.dzn", "6, 20", "6 20", "demanda[0][0]"),
        ("p.dzn", "[50, 20];", "[50, 20]", "line 5: pago runs into the next key"),
        ("p.dzn", "pago", "costo", "line 5: costo stands twice"),
        ("p.txt", "", "", "End its name in"),
    ],
)
def test_a_bad_station_or_plant_file_is_refused_by_key(solve, name, old, new, said):
    text = STATION + WEIGHTS if name == "s.yaml" else PLANTS
    result = solve(text.replace(old, new), name=name)
    assert (result.exit_code, said in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize("option", [("--gap", "nan"), ("--gap", "3"), ("--time-limit", "-1")])
def test_a_bad_option_is_refused(solve, option):
    assert solve(DAY, *option).exit_code == 2
