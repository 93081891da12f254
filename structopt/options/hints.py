"""What to suggest for an option that we do not have."""

import difflib
from collections.abc import Collection

# Names in pycma, SciPy and Optuna, under ours of the same meaning. Spelling would mislead here:
# popsize looks like step_size, and maxiter like max_time.
_MEANINGS = {
    "population": "popsize pop_size population_size lambda lambda_",
    "parents": "mu cma_mu",
    "budget": "maxfev maxfevals maxfun max_nfev maxeval maxevals max_evals",
    "target": "ftarget f_target",
    "tol_fun": "tol tolfun ftol fatol",
    "sigma0": "sigma cma_stds",
    "x0": "xstart mean",
    "seed": "rng random_state",
    "trials": "n_trials",
    "workers": "n_jobs",
    "name": "study_name",
    "": "maxiter max_iter niter disp verbose verb_disp verb_log iprint tolx xtol xatol gtol "
    "method options restarts strategy mutation recombination polish init updating",
}
_OURS = {theirs: ours for ours, names in _MEANINGS.items() for theirs in names.split()}


def meant(name: str, ours: Collection[str], likeness: float = 0.8) -> str | None:
    """Return the one of `ours` that means the same as `name`, or that it misspells."""
    name = name.lower().replace("-", "_")[:100]
    if name in _OURS:
        return _OURS[name] if _OURS[name] in ours else None
    return next(iter(difflib.get_close_matches(name, ours, 1, likeness)), None)


def hint(name: str, ours: Collection[str], likeness: float = 0.8) -> str:
    found = meant(name, ours, likeness)
    return f" (did you mean {found!r}?)" if found else ""
