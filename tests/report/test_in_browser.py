"""The pages and optuna-dashboard in a real headless Chromium.

Set STRUCTOPT_SCREENSHOTS to a folder to keep a picture of each.
"""

import contextlib
import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, made_up_table, need, only, small_study, sphere
from playwright.sync_api import expect, sync_playwright
from reported_scenario import TEST, configured, cost, interrupt_after

import structopt

HOSTILE = "=cmd|<img src=x onerror=alert(1)></script>%{x} *a* [b](c)"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
OFFLINE += ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture(scope="module")
def browser():
    program = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def page(browser, request):
    with browser.new_page(viewport={"width": 1200, "height": 900}) as page:
        page.set_default_timeout(60_000)
        expect.set_options(timeout=60_000)
        yield page
        if folder := os.environ.get("STRUCTOPT_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)


def show(page, figures, file="page.html"):
    """Open a page, and return its answer once it has drawn without a complaint or a request."""
    events, address = [], Path(file).resolve().as_uri()
    page.on(
        "console",
        lambda message: message.type in ("error", "warning") and events.append(message.text),
    )
    page.on("request", lambda request: request.url != address and events.append(request.url))
    for kind in ("pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.goto(address)
    expect(page.locator("figure .gtitle")).to_have_count(figures)
    assert events == []
    return page.inner_text("#answer")


def test_a_study(page, cli):
    result = structopt.tune("bbob:f10:d5")
    assert (
        cli("report", "structopt.journal", "--out", "page.html", "--tables", "tables").status == 0
    )
    assert result.validation.verdict in show(page, 5)
    with page.expect_download() as download:
        page.click("a[download='trials.csv']")
    assert download.value.path().read_bytes() == Path("tables/trials.csv").read_bytes()
    rows = json.loads(Path("tables/trials.json").read_text())
    assert (len(rows), rows[0]["structure"], rows[0]["ERT"]) == (
        result.search_runs // 32,
        str(result.best.structure),
        result.best.ert,
    )


def test_several_studies(page, cli):
    structopt.tune_many(
        "bbob:f1,24:d2", separate=True, sampler="random", trials=3, validation_runs=0
    )
    assert cli("report", "--out", "page.html").status == 0
    assert "0 of 2 studies" in show(page, 2)


def test_a_sweep(page, cli):
    [table] = structopt.sweep("bbob:f10:d2", "out", runs=4)
    assert cli("report", "out", "--out", "page.html", "--tables", "tables").status == 0
    assert table.label(table.best) in show(page, 5)
    assert '="00000000000"' in [
        row[1] for row in csv.reader(Path("tables/table.csv").read_text().splitlines())
    ]
    [again] = structopt.read_tables("tables/table.csv")
    assert (again.options, again.scores.tolist()) == (table.options, table.scores.tolist())


def test_sweeps(page):
    free = only("active", "elitist", "mirrored", "pairwise", "restarts")
    structopt.write_report(
        structopt.sweep("bbob:f1,10,15:d2,3", "out", runs=8, restrict=free), "page.html"
    )
    assert "times as fast as the default" in show(page, 3)
    assert "best common variant" in page.inner_text("table")


def test_a_comparison(page, cli):
    structopt.compare(list(map(made_up_table, range(8))), trials=60, repeats=1, out="out")
    assert cli("report", "out", "--out", "page.html").status == 0
    assert show(page, 3).startswith("After 60 trials on 8 problems")  # no figures along runs


def test_a_comparison_on_a_sweep_has_figures_along_runs_too(page, cli):
    fixed = {"restarts": "off", "quasi_gaussian": "off", "tpa": False, "threshold": False}
    structopt.sweep("bbob:f1:d2", "sweeps", runs=4, restrict=fixed)
    structopt.compare("sweeps", ["ga", "random"], trials=24, repeats=2, out="out", workers=1)
    assert cli("report", "out", "--out", "page.html").status == 0
    assert show(page, 5).startswith("After 24 trials on bbob:f1:d2")


@pytest.mark.parametrize(
    ("arguments", "figures"),
    [("rates --samples 20000", 2), ("step-size --rule csa --rule tpa --runs 3", 14)],
    ids=["rates", "steps"],
)
def test_an_assessment(page, cli, arguments, figures):
    done = cli("assess", *arguments.split(), "--dimension", "2,5", "--out", "page.html")
    assert show(page, figures) in done.out


def traces(page, figure):
    drawn = json.loads(page.locator("figure").nth(figure).get_attribute("data-figure"))
    return {trace["name"]: trace for trace in drawn["data"]}


def test_a_checkpoint(page, cli):
    def function(**named):
        rate, n = named.values()
        if n > 14:
            raise ValueError(HOSTILE)
        return (rate - 1) ** 2 + (n - 7.2) ** 2

    problem = structopt.Problem(
        function,
        {HOSTILE: (0.01, 10), "n": (1, 20)},
        name=HOSTILE,
        x0=[1, 15],
        log_scale=[True, False],
        integrality="n",
        constraints=lambda **named: named[HOSTILE] - 0.8,
        on_error="worst",
    )
    result = structopt.minimize(problem, budget=300, checkpoint="run.csv")
    assert cli("report", "run.csv", "--out", "page.html").status == 0
    assert f"best feasible value is {result.fun:.10g}" in show(page, 5)
    for place in ("h1", "table", "pre"):
        assert HOSTILE in page.inner_text(place)
    assert page.locator(".gtitle").nth(3).text_content() == HOSTILE
    values, whole = traces(page, 0), traces(page, 4)
    assert values["best so far"]["y"][-1] == result.fun
    assert len(values["failed or not finite"]["x"]) == result.failures
    assert min(whole["failed or not finite"]["y"]) > 14
    assert min(traces(page, 3)["infeasible"]["y"]) > 0.8
    assert sum(len(trace["x"]) for trace in whole.values()) == result.nfev


@pytest.mark.parametrize(("dimension", "budget", "figures"), [(2, 10_000, 5), (50, 1200, 27)])
def test_a_long_checkpoint_that_was_cut_short(page, dimension, budget, figures):
    bounds = [(-1, 1)] * dimension
    result = structopt.minimize(
        lambda x: x[0] * 1e9 % 1, bounds, "00000000001", budget=budget, checkpoint="run.log"
    )
    Path("run.log").write_bytes(Path("run.log").read_bytes()[:-9])
    answer = structopt.write_report("run.log", "page.html")
    assert f"so far is {result.fun:.10g}, after {budget:,}" in answer
    assert show(page, figures) == answer
    drawn = re.findall(r'data-figure="(.*?)"', Path("page.html").read_text())
    assert max(map(len, drawn)) < 70_000
    assert min(traces(page, 0)["evaluated"]["y"]) == result.fun


def test_users_text_stays_text(page):
    problem = structopt.Problem(sphere, [(-1, 1)], optimum=0, name=HOSTILE)
    result = small_study(problem, name=HOSTILE, validation_runs=4)
    structopt.write_report(result, "page.html")
    assert HOSTILE in show(page, 5)
    assert HOSTILE in page.locator(".gtitle").first.text_content()

    with open("odd.csv", "w", newline="") as file:
        csv.writer(file).writerows([[HOSTILE, "score"], [HOSTILE, 1], ["@sum(a1)", 2]])
    structopt.write_report("odd.csv", "other.html", tables="tables")
    assert HOSTILE in show(page, 2, "other.html")
    for file in Path("tables").glob("*.csv"):
        cells = [
            cell for row in csv.reader(file.read_text("utf-8-sig").splitlines()) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]


@contextlib.contextmanager
def dashboard():
    """Serve the default storage, and give the address of its first study."""
    command = [*COMMAND, "dashboard", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0] + "dashboard/studies/0"
        finally:
            server.terminate()


def test_the_dashboard(page):
    problem = structopt.Problem(sphere, [(-1, 1)] * 2, optimum=0, name=HOSTILE)
    result = small_study(problem, validation_runs=8, storage="structopt.journal")
    with dashboard() as address:
        page.goto(f"{address}/smartSelection")
        expect(page.locator("table")).to_contain_text(
            str(result.study.trials[0].user_attrs["structure"])
        )
        expect(page.locator("thead")).to_contain_text("median_error")
        page.goto(f"{address}/note")
        expect(page.locator("body")).to_contain_text(result.validation.verdict)
        expect(page.locator("h2")).to_contain_text([HOSTILE])
        page.goto(address)
        for title in ("Convergence on", "The GA's mutation rate", "Module effects"):
            expect(page.locator(".gtitle", has_text=title)).to_have_count(1)
        assert "ERT" in page.inner_text("body")


ODD_VALUE, ODD_INSTANCE = """it's "fast" | `<b>x</b>` $a$ \\""", """my "file" <i>it's</i> """


def oddly_named():
    def target(configuration, instance, seed):
        if configuration[HOSTILE] == 0.6 and instance.endswith("9"):
            raise ValueError(HOSTILE)
        kind = "fast" if configuration["my kind"] == ODD_VALUE else "slow"
        return cost({"rate": configuration[HOSTILE], "kind": kind}, instance, seed)

    space = {HOSTILE: structopt.Number(0.0, 1.0), "my kind": structopt.Choice(["slow", ODD_VALUE])}
    instances = [f"{ODD_INSTANCE}{k}" for k in range(1, 10)]
    default = {HOSTILE: 0.6, "my kind": "slow"}
    scenario = structopt.Scenario(
        target, space, default=default, train=instances[:3], test=instances[3:], name=HOSTILE
    )
    return structopt.configure(scenario, max_runs=60)


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (390, 844)])
def test_a_scenarios_answer_is_on_the_first_screen(page, cli, width, height):
    result = configured()
    assert cli("report", "--out", "page.html").status == 0
    page.set_viewport_size({"width": width, "height": height})
    assert show(page, 3) == result.verdict
    assert page.inner_text("pre") == shlex.join(result.switches)
    assert f"rate\t{result.configuration['rate']}\t0.6" in page.inner_text("table")
    for place in ("#answer", "pre", "table"):
        expect(page.locator(place).first).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert traces(page, 0)["the pick is better on 6"]["text"] == TEST
    [steps] = traces(page, 1).values()
    highs = [x + above for x, above in zip(steps["x"], steps["error_x"]["array"], strict=True)]
    assert highs == pytest.approx([step.gain.share_interval[1] for step in result.ablation])


def test_a_scenarios_names_stay_text(page):
    result = oddly_named()
    structopt.write_report(result, "page.html")
    page.set_viewport_size({"width": 390, "height": 844})
    assert show(page, 3) == result.verdict
    assert shlex.split(page.inner_text("pre")) == result.switches
    for title, texts in {
        "The configuration": [HOSTILE, ODD_VALUE],
        "Instance by instance": [f"{ODD_INSTANCE}4"],
        "change by change": [HOSTILE, ODD_VALUE],
        "failed or timed out": [HOSTILE, ODD_INSTANCE],
    }.items():
        for text in texts:
            expect(page.locator(".sheet", has_text=title)).to_contain_text(text)
    assert HOSTILE[:12] in page.locator("figure").nth(1).text_content()
    assert page.locator("body :is(img, b, i)").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_scenario_in_the_dashboard(page):
    result = oddly_named()
    with dashboard() as address:
        page.goto(f"{address}/note")
        expect(page.locator("body")).to_contain_text(result.verdict)
        expect(page.locator("h2")).to_contain_text([HOSTILE])
        expect(page.locator("pre")).to_have_text(shlex.join(result.switches))
        cells = [HOSTILE, str(result.configuration[HOSTILE]), "0.6", "my kind", ODD_VALUE, "slow"]
        expect(page.locator("table").first.locator("td")).to_have_text(cells)
        page.goto(address)
        for title in ("The answer", "against the default", "each change", "The search"):
            expect(page.locator(".gtitle", has_text=title)).to_have_count(1)
        shown = page.locator(".annotation-text", has_text="The pick").text_content()
        assert result.verdict.replace(" ", "") in shown.replace(" ", "")


def test_the_dashboard_after_a_resume_that_was_interrupted(page):
    configured()
    with dashboard() as address:
        with pytest.raises(KeyboardInterrupt):
            configured(max_runs=120, progress=interrupt_after("search", 5))
        page.goto(address)
        expect(page.locator(".annotation-text", has_text="no longer holds")).to_have_count(4)
        page.goto(f"{address}/note")
        expect(page.locator("body")).to_contain_text("There is no verdict yet")
        expect(page.locator("body")).not_to_contain_text("The pick is better")
