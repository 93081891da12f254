"""The published findings of Brockhoff et al. (2010) and of Hansen, Atamna and Auger (2014)."""

import functools

import pytest

import structopt
from structopt.report.assessment_page import step_size_page

BEST_RATES_20D = {
    "(1+1)": -0.214,
    "(1,2)": -0.086, "(1,2m)": -0.168, "(1,2s)": -0.090, "(1,2ms)": -0.203,
    "(1,4)": -0.143, "(1,4m)": -0.170, "(1,4s)": -0.177, "(1,4ms)": -0.238,
}  # fmt: skip


def test_the_theorems_and_real_runs_give_the_known_rates(cli):
    rates = cli("assess", "rates", "--dimension", 20, "--json").json["rates"]
    assert {r["strategy"]: r["rate"] for r in rates} == pytest.approx(BEST_RATES_20D, abs=0.005)
    for rate in rates:
        assert rate["real_rate"] == pytest.approx(rate["rate"], abs=0.005)


@functools.cache
def findings(rule, structure="00000000000"):
    return {f.scenario: f for f in structopt.assess_step_size(rule, structure, [10])}


@pytest.mark.parametrize("rule", ["csa", "tpa", "rank-tpa"])
def test_csa_and_tpa_meet_every_demand_in_ten_dimensions(rule):
    found = findings(rule)
    assert [f.meets_demand for f in found.values()] == [True] * 7
    assert found["random"].growth == pytest.approx(1, abs=0.01)
    assert found["linear"].growth >= 1.1
    assert found["sphere"].step > found["sphere"].optimal_step


@pytest.mark.parametrize("rule", ["median-success", "population-success"])
def test_success_rules_fail_only_where_nothing_can_succeed(rule):
    found = findings(rule)
    failed = [name for name, finding in found.items() if not finding.meets_demand]
    assert failed == ["random", "flat"]
    assert "biased downwards" in found["random"].words


def test_self_adaptation_has_its_known_flaws():
    found = findings("self-adaptation")
    failed = [name for name, finding in found.items() if not finding.meets_demand]
    assert failed == ["random", "flat", "linear", "ellipsoid 100"]
    assert "biased upwards" in found["random"].words
    assert 1.03 <= found["linear"].growth <= 1.05
    assert 16 < 1 / found["ellipsoid 100"].step_ratio < 24
    assert 4 < found["ellipsoid 100"].slowdown < 6


@pytest.mark.parametrize("rule", ["csa", "self-adaptation"])
def test_the_optimum_beside_the_cliff_is_found(rule):
    # The rate is that of long runs of a separate implementation.
    assert findings(rule)["ellipsoid 100"].optimal_rate == pytest.approx(0.0225, rel=0.07)


def test_every_figure_lies_in_its_interval():
    names = "growth", "step", "optimal_step", "rate", "optimal_rate", "step_ratio", "slowdown"
    for finding in findings("self-adaptation").values():
        for name in names if finding.paths is None else names[:1]:
            low, high = getattr(finding, f"{name}_interval")
            assert low < getattr(finding, name) < high < 1.4 * low, (finding.scenario, name)


def test_the_words_and_the_page_show_the_intervals():
    found = findings("csa")
    low, high = found["sphere"].slowdown_interval
    assert f"({low:.3g} to {high:.3g}) times the optimal time" in found["sphere"].words
    figures = step_size_page(list(found.values())).sections[1].parts
    bars = [trace.error_y.array[0] for figure in figures for trace in figure.data]
    assert len(bars) == 16
    assert min(bars) > 0


def test_mirroring_biases_the_step_size_and_pairwise_selection_mends_it():
    assert findings("csa", "00100000000")["random"].growth < 0.98
    assert findings("csa", "00100001000")["random"].meets_demand


def test_scenarios_that_do_not_apply_say_so():
    found = findings("csa", "11111001122")
    assert [name for name, f in found.items() if f.meets_demand is None] == [
        "random",
        "flat",
        "stationary sphere",
    ]
    assert found["sphere"].rate > 0
