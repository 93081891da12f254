"""A space from a file, or from a `ConfigurationSpace`."""

import os
import re
from pathlib import Path
from typing import Any

from structopt.scenarios.config_space import from_config_space
from structopt.scenarios.config_space_files import read_pcs, read_serialized
from structopt.scenarios.described_space import DescribedSpace
from structopt.scenarios.instance_files import read_instances
from structopt.scenarios.irace.parameter_file import read_parameter_file
from structopt.scenarios.lines import content_lines, text_of

__all__ = ["DescribedSpace", "read_instances", "read_space"]

_PCS_LINE = re.compile(r'[^"(|]+[\[{].*[\]}]\s*\[.*\]\s*\w*')


def read_space(given: Any) -> DescribedSpace:
    """Take irace's parameter file, a `ConfigurationSpace`, or its JSON, YAML or PCS file."""
    if not isinstance(given, str | os.PathLike):
        return from_config_space(given)
    path = Path(given).expanduser()
    text, suffix = text_of(path), path.suffix.lower()
    lines = [line for _, line in content_lines(text)] or [""]
    if suffix == ".json" or (suffix not in (".yaml", ".yml", ".pcs") and lines[0].startswith("{")):
        return read_serialized(path, text, "JSON")
    if suffix in (".yaml", ".yml") or "hyperparameters:" in lines:
        return read_serialized(path, text, "YAML")
    if suffix == ".pcs" or _PCS_LINE.fullmatch(lines[0][:1000]):
        return read_pcs(path, text)
    return read_parameter_file(path, text)
