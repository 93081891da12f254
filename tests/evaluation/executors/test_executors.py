import pytest
from hypothesis import given
from hypothesis import strategies as st

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Task
from structopt.evaluation.executors.executor import cut
from structopt.problems.names import resolve


@given(st.lists(st.integers(1, 200), min_size=1, max_size=20), st.integers(1, 500))
def test_chunks_hold_every_replicate_once_and_in_order(counts, workers):
    algorithm, [problem] = find_algorithm("modular"), resolve("bbob:f1:d20")
    tasks = [Task(algorithm, None, problem, range(count), 20_000, 0) for count in counts]
    chunks = cut(tasks, workers, 0.003)
    pieces = [(k, r) for chunk in chunks for k, piece in chunk for r in piece.replicates]
    assert pieces == [(k, r) for k, count in enumerate(counts) for r in range(count)]
    assert len(chunks) >= min(workers, sum(counts))


@pytest.mark.parametrize("code", ["00000000000", "11111111122"])
def test_results_depend_on_the_seed_and_not_on_the_threads(code):
    def errors(**options):
        return structopt.evaluate(code, "bbob:f15,21:d5", runs=9, **options).errors.tolist()

    assert errors(workers=1) == errors(workers=2) == errors(workers=5) != errors(seed=1)
