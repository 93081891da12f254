"""Quicker forms of SMAC3's slowest steps. Its search stays the same, run for run."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

_ROWS_AT_ONCE = 2**16


def speed_up(forest: Any, intensifier: Any, max_runs: int) -> None:
    # Each tree would reserve a million leaves, and start threads.
    forest._rf_opts |= {"max_leaf_nodes": max(max_runs, 2), "n_jobs": 1}
    forest.predict_marginalized = functools.partial(_predict_over_instances, forest)
    own = intensifier._get_next_trials
    intensifier._get_next_trials = functools.partial(_next_trials, intensifier, own)


def _predict_over_instances(forest: Any, points: Any) -> tuple[Any, Any]:
    """As `predict_marginalized`, without a task per tree and instance."""
    features = np.array(list(forest._instance_features.values()), dtype=np.float32)
    points = forest._impute_inactive(points).astype(np.float32)
    trees, means = forest._rf.estimators_, []
    for some in np.array_split(points, 1 + len(points) * len(features) // _ROWS_AT_ONCE):
        rows = np.hstack([some.repeat(len(features), axis=0), np.tile(features, (len(some), 1))])
        costs = np.array([tree.tree_.predict(rows) for tree in trees])
        means.append(costs.reshape(len(trees), len(some), len(features)).mean(axis=2))
    by_tree = np.hstack(means)
    variances = np.maximum(by_tree.var(axis=0), forest._var_threshold)
    return by_tree.mean(axis=0)[:, None], variances[:, None]


def _next_trials(
    intensifier: Any, own: Callable[..., Any], *given: Any, from_keys: Any = None, **options: Any
) -> Any:
    """SMAC would take the unwanted pairs of instance and seed out of a long list one by one."""
    if from_keys is None:
        return own(*given, **options)
    wanted = {key.get_instance_seed_key() for key in from_keys}
    keys = [key for key in intensifier.get_instance_seed_keys_of_interest() if key in wanted]
    intensifier.get_instance_seed_keys_of_interest = keys.copy
    try:
        return own(*given, **options)
    finally:
        del intensifier.get_instance_seed_keys_of_interest
