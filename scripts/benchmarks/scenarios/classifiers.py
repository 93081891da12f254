"""scikit-learn's support vector classifier behind a scaler and a reduction, on generated data sets.

The seed splits the data. The cost is the share of errors on the held-out part.
"""

import functools
import warnings
import zlib

import numpy as np
from sklearn import config_context
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from structopt.algorithms.space import Choice, Number
from structopt.scenarios.scenario import Scenario

FITTED, HELD_OUT = 200, 200
MOST_ITERATIONS = 5000
SCALERS = {"standard": StandardScaler, "range": MinMaxScaler}

SPACE = {
    "scaler": Choice(("none", *SCALERS)),
    "reduction": Choice(("none", "select", "pca")),
    "kept": Number(0.1, 1.0, when='reduction != "none"'),
    "whiten": Choice(("off", "on"), when='reduction == "pca"'),
    "kernel": Choice(("rbf", "poly", "sigmoid", "linear")),
    "C": Number(0.01, 1000.0, log=True),
    "gamma_factor": Number(0.01, 100.0, log=True, when='kernel != "linear"'),  # on gamma="scale"
    "degree": Number(2, 5, when='kernel == "poly"'),
    "coef0": Number(-1.0, 2.0, when='kernel == "poly" or kernel == "sigmoid"'),
    "class_weight": Choice(("none", "balanced")),
    "tol": Number(1e-4, 1.0, log=True),
}
DEFAULT = {"scaler": "standard", "reduction": "none", "kernel": "rbf", "C": 1.0}
DEFAULT |= {"gamma_factor": 1.0, "degree": 3, "coef0": 0.0, "class_weight": "none", "tol": 1e-3}


def scenario():
    train, test = [f"train{k}" for k in range(60)], [f"test{k}" for k in range(100)]
    return Scenario(error_rate, SPACE, default=DEFAULT, train=train, test=test)


@functools.cache
def _data_set(instance):
    rng = np.random.default_rng(seed := zlib.crc32(instance.encode()))
    informative, redundant, useless = rng.integers((4, 2, 4), (8, 8, 20)).tolist()
    features, labels = make_classification(
        FITTED + HELD_OUT,
        informative + redundant + useless,
        n_informative=informative,
        n_redundant=redundant,
        n_classes=int(rng.integers(2, 5)),
        n_clusters_per_class=int(rng.integers(2, 4)),
        class_sep=rng.uniform(0.8, 2.0),
        random_state=seed,
    )
    return features * rng.lognormal(0, 1, features.shape[1]), labels


def error_rate(configuration, instance, seed):
    c = configuration
    features, labels = _data_set(instance)
    order = np.random.default_rng(seed).permutation(len(labels))
    x, y = features[order], labels[order]
    steps = [SCALERS[c["scaler"]]()] if c["scaler"] in SCALERS else []
    kept = max(round(c.get("kept", 1) * x.shape[1]), 1)
    if c["reduction"] == "select":
        steps.append(SelectKBest(k=kept))
    elif c["reduction"] == "pca":
        steps.append(PCA(kept, whiten=c["whiten"] == "on", svd_solver="full"))
    with (
        warnings.catch_warnings(action="ignore"),
        config_context(assume_finite=True, skip_parameter_validation=True),
    ):
        for step in steps:
            x = step.fit(x[:FITTED], y[:FITTED]).transform(x)
        model = SVC(
            C=c["C"],
            kernel=c["kernel"],
            gamma=c.get("gamma_factor", 1) / (x.shape[1] * x[:FITTED].var()),
            degree=c.get("degree", 3),
            coef0=c.get("coef0", 0),
            class_weight="balanced" if c["class_weight"] == "balanced" else None,
            tol=c["tol"],
            max_iter=MOST_ITERATIONS,
        )
        return float(np.mean(model.fit(x[:FITTED], y[:FITTED]).predict(x[FITTED:]) != y[FITTED:]))
