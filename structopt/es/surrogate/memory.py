"""What the surrogate remembers. screening.py, which uses it, is compiled only when it is chosen."""

import numpy as np

from structopt.es.surrogate.fit import Model, new_model
from structopt.es.surrogate.optimum import Optimum, new_optimum
from structopt.native.record import IntVector, Matrix, Record, Vector, zeros


class Screening(Record):
    model: Model
    optimum: Optimum
    points: Matrix  # the offspring as the function sees them, with whole variables rounded
    estimates: Vector  # the model's values, by column
    queue: IntVector  # the offspring's columns in the model's order
    ranks: IntVector
    is_offered: IntVector  # by column
    sources: IntVector  # the offspring that each offered point is
    recent: Vector  # the model's values of its latest points


def new_screening(n: int, memory: float, offspring: int) -> Screening:
    model = new_model(n, memory, offspring)
    by_column = ("queue", "ranks", "is_offered", "sources")
    return Screening(
        model=model,
        optimum=new_optimum(model),
        points=zeros(n, offspring),
        estimates=zeros(offspring),
        recent=zeros(len(model.values)),
        **{name: zeros(offspring, dtype=np.int64) for name in by_column},
    )
