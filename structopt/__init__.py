"""Find the CMA-ES that suits a problem.

`minimize(fun, bounds, "auto")` solves one now. `recommend` and `tune` find what suits its kind,
`evaluate` measures a structure, and `compare` sets configurators against each other.
"""

import lazy_loader as _lazy_loader

from structopt import moved as _moved

__version__ = "0.2.0"

# Numba and Optuna take a second to import, so each name in the stub is loaded when first used.
__getattr__, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_moved.install()


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
