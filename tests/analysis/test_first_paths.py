import json

import numpy as np
import pytest
from typer.testing import CliRunner

import realopt as ro
from realopt.analysis.first_paths import KnownErrors
from realopt.analysis.named import compared
from realopt.analysis.value import valued
from realopt.cli.app import app
from realopt.valuation.batch import Reusable, valuing
from realopt.valuation.estimate import Estimator
from realopt.valuation.result.record import Estimate
from support.cases import short_flagship

pytestmark = pytest.mark.filterwarnings("ignore::realopt.DataWarning")
BRIEF = {
    "life_years": 1,
    "deferral": None,
    "plant.investment": 1e6,
    "storage.investment": 9e6,
    "scenarios": None,
}
EXISTING = {"plant.existing": True, "plant.investment": None}


def mean_of(values):
    estimator = Estimator.of(np.zeros((len(values), 0)), antithetic=False)
    return Estimate.of(values.mean(), estimator.sampling_error(values))


def test_the_corrected_mean_is_unbiased_and_has_the_error_of_double_sampling():
    # The scenario is 5 + 2 base + noise, so the variance is 4 / 400 from the base and 1 / 100 from the noise.
    draws = []
    for base, noise in np.random.default_rng(0).normal(size=(600, 2, 400)):
        errors = KnownErrors.of({"a": mean_of(base[:100])}, {"a": mean_of(base)})
        figure = errors.corrected(mean_of((5 + 2 * base + noise)[:100]))
        draws.append((figure.value, figure.error))
    values, stated = np.transpose(draws)
    assert abs(values.mean() - 5) < 3.5 * np.sqrt(0.02 / 600)
    assert values.std() == pytest.approx(np.sqrt(0.02), rel=3.5 / np.sqrt(1200))
    assert stated.mean() == pytest.approx(np.sqrt(0.02), rel=0.02)


def on_first_paths(case, scenarios):
    case = case.with_changes({"scenarios": scenarios})
    with valuing(160, 1, None, False, reusable=Reusable({}, {})) as valuer:
        return compared(case, valuer, with_base=True, base=valued(case, valuer), first=64)


@pytest.mark.slow
def test_a_change_of_cost_moves_a_scenario_by_exactly_that_cost():
    table = on_first_paths(short_flagship(BRIEF), {"dear": {"storage.investment": 9.001e6}})
    assert table["first_paths"].tolist() == [None, 64]
    for column, change in {
        "npv_without_storage": 0,
        "npv_with_storage": -1000,
        "storage_value": -1000,
    }.items():
        assert table.loc["dear", column] == pytest.approx(table.loc["base", column] + change, abs=0.01)
        assert np.ptp(table[f"{column}_standard_error"]) < 0.01


@pytest.mark.slow
def test_a_dearer_battery_leaves_an_existing_plant_as_it_is_and_an_unused_option_gets_every_path():
    case, dear = short_flagship(BRIEF | EXISTING), {"dear": {"storage.investment": 9e7}}
    table = on_first_paths(case, dear)
    assert table["first_paths"].tolist() == [None, 64] and np.ptp(table["npv_without_storage"]) < 0.01
    later = case.with_changes({"life_years": 2, "retrofit.years": 1})
    assert "first_paths" not in on_first_paths(later, dear)


@pytest.mark.slow
def test_a_close_call_is_valued_on_every_path():
    case = short_flagship(BRIEF)
    even = {"plant.investment": 1e6 + ro.value(case, paths=160)["without_storage.npv"]}
    table = on_first_paths(case, {"even": even})
    assert "first_paths" not in table
    assert table.loc["even", "npv_without_storage"] == pytest.approx(0, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("fewer", [100, 40])  # with the paths of the factors, and without
def test_a_kept_dispatch_gives_the_valuation_of_its_first_paths(fewer):
    case, reusable = short_flagship({"life_years": 2}), Reusable({}, {})
    with valuing(130, 3, None, False, reusable=reusable) as valuer:
        valued(case, valuer)
    with valuing(fewer, 3, None, False, reusable=reusable) as valuer:
        assert valued(case, valuer).to_dict() == ro.value(case, paths=fewer, seed=3).to_dict()


@pytest.mark.slow
def test_the_command_says_where_it_used_fewer_paths_and_uses_all_when_given_their_number(tmp_path):
    file, command = str(tmp_path / "case.toml"), ["--out", str(tmp_path), "--no-turning-points", "--json"]
    case = short_flagship(BRIEF | {"simulation.paths": 512}).with_changes(
        {"scenarios": {"low": {"market.spread_scale": 0.7}}}
    )
    case.save(file)
    exact = ro.scenarios(case, named=True).loc["low"]
    quick = json.loads(CliRunner().invoke(app, ["value", file, *command]).stdout)["scenarios"]["table"][1]
    assert (
        abs(quick["npv_with_storage"] - exact["npv_with_storage"])
        < 3 * quick["npv_with_storage_standard_error"]
    )
    for text in (
        repr(ro.load_valuation(tmp_path / "result.json")),
        (tmp_path / "report.html").read_text("utf-8"),
    ):
        assert "only the first 256 paths were used for low" in text
    whole = json.loads(CliRunner().invoke(app, ["value", file, "--paths", "512", *command]).stdout)
    assert whole["scenarios"]["table"][1]["npv_with_storage"] == exact["npv_with_storage"]
