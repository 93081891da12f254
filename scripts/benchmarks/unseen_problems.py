"""Problems that the atlas has not seen, and that had no part in choosing any setting."""

import re
from pathlib import Path

import numba
import numpy as np
from numpy import exp

import structopt

# NIST's Statistical Reference Datasets. Nelson's model is of log y, and has two predictors.
NIST = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "Chwirut1": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": lambda b, x: (
        b[0] * exp(-b[1] * x) + sum(b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))
    ),
    "Hahn1": lambda b, x: np.polyval(b[3::-1], x) / np.polyval([*b[:3:-1], 1], x),
    "Lanczos3": lambda b, x: sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
}


def regression(file: Path):
    text, model = file.read_text(), NIST[file.stem]
    x0, _, certified = np.array(re.findall(r"b\d = +(\S+) +(\S+) +(\S+)", text)[-9:], float).T
    least = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    y, *predictors = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    y = np.log(y) if file.stem == "Nelson" else y

    @np.errstate(all="ignore")
    def squares(b):
        return np.sum((y - model(b, *predictors)) ** 2)

    assert abs(squares(certified) / least - 1) < 1e-7, file
    start = {"x0": x0, "sigma0": 0.3 * abs(x0)}
    return structopt.Problem(
        squares, **start, optimum=least, precision=1e-6 * least, name=file.stem
    )


def cec_2022(dimension):
    """The first two have one basin, or nearly. The hybrid functions do not exist in 2-D."""
    import ioh

    for number in (k for k in range(1, 13) if dimension > 2 or k not in (6, 7, 8)):
        f = ioh.get_problem(1000 + number, 1, dimension, ioh.ProblemClass.CEC2022)
        name = f"{'smooth' if number < 3 else 'multimodal'} F{number} in {dimension}-D"
        bounds = [(-100, 100)] * dimension
        yield structopt.Problem(lambda x, f=f: f(x), bounds, optimum=f.optimum.y, name=name)


_RANDOM = np.random.default_rng(2026)
_CENTRE, _TURN = _RANDOM.uniform(-3, 3, 5), np.linalg.qr(_RANDOM.normal(size=(5, 5)))[0]
_K = np.arange(1.0, 6.0)

# Textbook functions of z, which is 0 at the optimum.
_TEXTBOOK = {
    "smooth Zakharov": lambda z: (z * z).sum() + (_K * z).sum() ** 2 / 4 + (_K * z).sum() ** 4 / 16,
    "smooth Trid": lambda z: 10 * ((z * z).sum() - (z[1:] * z[:-1]).sum()),
    "smooth log-cosh": lambda z: (10**_K * np.log(np.cosh(z))).sum() / 100,
    "smooth Raydan": lambda z: (_K**2 * (np.expm1(z) - z)).sum(),
    "kinked sum of distances": lambda z: (3**_K * np.abs(z)).sum(),
    "kinked largest distance": lambda z: np.abs(_K * z).max(),
    "kinked Schwefel 2.22": lambda z: np.abs(z).sum() + np.abs(z).prod(),
    "kinked hinges": lambda z: (_K * np.maximum(z, -0.1 * z)).sum() + (z * z).sum(),
    "multimodal Ackley": lambda z: (
        20 + np.e - 20 * exp(-np.sqrt((z * z).mean())) - exp(np.cos(10 * np.pi * z).mean())
    ),
    "multimodal Griewank": lambda z: 1 + (z * z).sum() / 2 - np.cos(10 * z / np.sqrt(_K)).prod(),
    "multimodal Levy": lambda z: (
        np.sin(np.pi * z[0] / 2) ** 2
        + (z * z / 4 * (1 + 10 * np.sin(np.pi * z / 2 + 1) ** 2)).sum()
    ),
    "multimodal Bohachevsky": lambda z: (3 * z * z + 0.7 - 0.7 * np.cos(4 * np.pi * z)).sum(),
}


def textbook():
    """Four smooth, four kinked and four multimodal functions in 5-D, shifted and rotated."""
    for name, formula in _TEXTBOOK.items():
        yield structopt.Problem(_moved(numba.njit(formula)), [(-5, 5)] * 5, optimum=0, name=name)


def _moved(formula):
    return numba.njit(lambda x: formula((_TURN * (x - _CENTRE)).sum(axis=1)))
