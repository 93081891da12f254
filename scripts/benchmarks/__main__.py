"""Speed and memory, each beside a peer or a baseline in the same run. Leave the machine idle."""

import os
import sys

# One thread each: this must come before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from benchmarks import configure, engine, from_python, modern, release, study, workers

BENCHMARKS = {
    "engine": engine.default_structure,
    "structures": engine.random_structures,
    "dimension": engine.growth_with_dimension,
    "minimize": from_python.beside_peers,
    "auto": from_python.cost_of_auto,
    "workers": workers.sleeping_function,
    "configure": configure.cost_of_a_run,
    "configure-workers": configure.busy_workers,
    "surrogate": modern.surrogate,
    "separable": modern.separable,
    "scaling": study.scaling,
    "overhead": study.overhead,
    "samplers": study.sampler_cost,
    "surrogate-sampler": study.surrogate_sampler_cost,
    "cmaes-sampler": study.cmaes_sampler_cost,
    "driver": study.driver_cost,
    "memory": study.memory,
    "start": study.start_up,
    "release": release.against_the_release,
    "sweep": release.sweep,
    "compilation": release.compilation,
}

names = sys.argv[1:] or list(BENCHMARKS)
if unknown := set(names) - BENCHMARKS.keys():
    sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
engine.warm_up()
for name in names:
    print(f"\n## {name}: {BENCHMARKS[name].__doc__}\n", flush=True)
    BENCHMARKS[name]()
