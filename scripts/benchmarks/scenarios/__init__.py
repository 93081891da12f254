"""Targets on which configurators are compared. No cost depends on the machine's load."""

import importlib

from structopt.scenarios.scenario import Scenario

_MODULES = {
    "tsp": "ant_colony",
    "de": "curve_fits",
    "mip": "integer_programs",
    "svm": "classifiers",
    "colouring": "graph_colouring",
}
NAMES = tuple(_MODULES)


def scenario(name: str) -> Scenario:
    """`name` is one of `NAMES`, or the path of an irace scenario."""
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{_MODULES[name]}").scenario()
    from structopt.scenarios.irace.scenario_file import read_irace_scenario

    return read_irace_scenario(name)[0]
