"""Targets on which configurators are compared. No cost depends on the machine's load."""

import importlib

from structopt.scenarios.scenario import Scenario

_MODULES = {"tsp": "ant_colony", "de": "curve_fits"}
NAMES = tuple(_MODULES)


def scenario(name: str) -> Scenario:
    return importlib.import_module(f"{__name__}.{_MODULES[name]}").scenario()
