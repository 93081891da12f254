"""Random generators in other processes.

Copies of a generator would all draw the same numbers. So before each call a copy is seeded from
the state that the caller's had, and from the call's key. It then does not matter who makes the
call, or when.
"""

import hashlib
import pickle
import random
import sys
from typing import Any

import numpy as np

_NUMBAS = ("np", "py")  # compiled code has its own generators behind `np.random` and `random`


def is_generator(item: object) -> bool:
    kinds = np.random.Generator, np.random.RandomState, np.random.BitGenerator
    is_one = issubclass(type(item), (*kinds, np.random.SeedSequence, random.Random))
    return is_one and not isinstance(item, random.SystemRandom)


def global_generators() -> list[Any]:
    """Return those that every process has of its own. Numba's go by their names."""
    return [np.random.mtrand._rand, vars(random)["_inst"], *_NUMBAS]


def global_generator(position: int) -> Any:
    return global_generators()[position]


def is_seeded(generator: Any) -> bool:
    """Whether its user has chosen its draws. Only NumPy's remember that."""
    if isinstance(generator, str | np.random.SeedSequence):
        return False
    if isinstance(generator, random.Random):
        return generator is not vars(random)["_inst"]
    bits = getattr(generator, "_bit_generator", generator)
    entropy = getattr(bits._seed_seq, "entropy", 0)
    return not isinstance(entropy, int) or entropy < 2**64  # the system gives 128 bits


def state_of(generator: Any) -> bytes:
    state: Any
    if isinstance(generator, str):
        numba = sys.modules.get("numba._helperlib")
        state = numba and numba.rnd_get_state(getattr(numba, f"rnd_get_{generator}_state_ptr")())
    elif isinstance(generator, random.Random):
        state = generator.getstate()
    elif isinstance(generator, np.random.RandomState):
        state = generator.get_state(legacy=False)
    else:
        state = getattr(generator, "bit_generator", generator).state
    return pickle.dumps(state)


def sample_of(generator: Any) -> object:
    """Return what tells its states apart. A draw is far quicker than a copy of the state."""
    return generator.random() if hasattr(generator, "random") else state_of(generator)


def origin_of(generator: Any) -> bytes:
    return hashlib.sha256(state_of(generator)).digest()


def seed(generator: Any, origin: bytes, key: object) -> None:
    digest = hashlib.sha256(origin + repr(key).encode()).digest()
    words = np.frombuffer(digest, "<u4")
    if isinstance(generator, str):
        if numba := sys.modules.get("numba._helperlib"):  # if it loads later, it seeds itself
            numba.rnd_seed(getattr(numba, f"rnd_get_{generator}_state_ptr")(), digest)
    elif isinstance(generator, random.Random):
        generator.seed(int.from_bytes(digest))
    elif isinstance(generator, np.random.SeedSequence):  # only its children change with use
        state = generator.state | {"n_children_spawned": int(words[0]) >> 1}
        type(generator).__init__(generator, **state)
    elif not isinstance(generator, np.random.RandomState):
        bits = getattr(generator, "bit_generator", generator)
        bits.state = type(bits)(words).state
    elif isinstance(bits := generator._bit_generator, np.random.MT19937):
        generator.seed(words)
    else:
        generator.set_state(dict(type(bits)(words).state))


def move_on(generator: Any) -> None:
    """Calls have drawn from its copies, so the next run must not start where this one did."""
    seed(generator, origin_of(generator), "used")
