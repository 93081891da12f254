import subprocess
import sys

import optuna
import optuna_dashboard
import plotly.graph_objects as go

from structopt.report.dashboard import save_figure, save_note


def test_notes_and_figures_are_stored_as_the_dashboard_stores_them():
    ours, theirs = optuna.create_study(), optuna.create_study()
    for length in (10, 5000, 2045, 0, 3000):
        text, figure = "é" * length, go.Figure(layout={"title": "x" * length, "template": {}})
        save_note(ours, text)
        save_figure(ours, "search", figure.to_json())
        optuna_dashboard.save_note(theirs, text)
        optuna_dashboard.save_plotly_graph_object(theirs, figure, graph_object_id="search")
        assert ours._storage.get_study_system_attrs(0) == theirs._storage.get_study_system_attrs(0)


def test_a_study_loads_none_of_the_slowest_libraries():
    program = """
import sys, structopt
structopt.tune("bbob:f1:d2", trials=12, runs=4, restrict={"quasi_gaussian": "sobol"})
slow = {"optuna_dashboard", "pandas", "scipy.stats", "sklearn", "structopt.tables.reading"}
print(sorted(slow & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
