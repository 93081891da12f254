"""Which stored study a scenario goes on with, and what such a study remembers."""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Any

import optuna

from structopt import notices
from structopt.errors import InputError
from structopt.provenance.fingerprint import TRUST, Code
from structopt.scenarios.scenario import Scenario
from structopt.scenarios.space import rule_text
from structopt.storage.storage import Storage
from structopt.storage.stored_study import StoredStudy, read_settings

FORMAT = 1
# The study's user attributes: its identity, the search's pick, and `Configured.summary`.
SCENARIO, PICK, ANSWER = "scenario", "pick", "answer"

_IN_WORDS = {
    "space": "other parameters",
    "train": "other training instances",
    "forbidden": "other forbidden combinations",
    "deterministic": "another value of deterministic",
}


def read_identity(study: optuna.Study) -> dict[str, Any] | None:
    """Return what the study of a scenario recorded; None for any other study."""
    return read_settings(study, SCENARIO, FORMAT)


def identity_of(scenario: Scenario, sampler: str, seed: int, train: list[int]) -> dict[str, Any]:
    """`train` has the positions of the instances that the search sees."""
    space = scenario.space
    code = Code([scenario.target.code(), *filter(callable, space.forbidden)], "target")
    return {
        "structopt_format": FORMAT,
        "name": scenario.name,
        "space": space.identity(),
        "forbidden": list(map(rule_text, space.forbidden)),
        "default": dict(space.default) if space.has_default else None,
        **{key: getattr(scenario, key) for key in ("cost", "cutoff", "penalty", "deterministic")},
        "train": {"count": len(train), "digest": digest(scenario, train)},
        "sampler": sampler,
        "seed": seed,
        "code": _digest(sorted(code.parts.items())),
    }


def digest(scenario: Scenario, instances: list[int]) -> str:
    return _digest([instances, scenario.digests(scenario.instances[k] for k in instances)])


def study_name(identity: Mapping[str, Any], storage: Storage, runs: float) -> str:
    """The same command finds its study again; any other setting or code starts a new one.

    So does a search of `runs` where the stored one is longer, since it could not have its answer.
    """
    settings = _digest({key: value for key, value in identity.items() if key != "code"})
    stem = f"{identity['name'][:150]} {identity['sampler']} {settings[:6]}-"
    names = storage.patiently(lambda: optuna.get_all_study_names(storage.optuna))
    name, kin = stem + identity["code"][:6], [each for each in names if each.startswith(stem)]
    if kin and name not in kin and os.environ.get(TRUST) == "1":
        name = kin[0]
    elif kin and name not in kin:
        notices.tell(f"Starting the study {name!r} beside {kin[-1]!r}, whose target was another.")
    searched = StoredStudy(storage, name).attributes.get(PICK, {}).get("runs", 0)
    if searched <= runs:
        return name
    if (shorter := f"{name} {runs:.0f} runs") not in names:
        notices.tell(f"Starting the study {shorter!r} beside {name!r}, which searched for longer.")
    return shorter


def check_resumable(name: str, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    ignored = {"name", *["code"] * (os.environ.get(TRUST) == "1")}
    changed = [key for key in wanted if key not in ignored and stored.get(key) != wanted[key]]
    if changed:
        escape = f", or set {TRUST}=1 if the edits change no result" * (changed == ["code"])
        words = _IN_WORDS | {"code": "another target"}
        raise InputError(
            f"cannot resume the study {name!r}, which has "
            f"{' and '.join(words.get(key, f'another {key}') for key in changed)}. "
            f"Choose another name{escape}"
        )


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
