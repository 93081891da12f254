"""Rebuilds the atlas. The same command goes on from where it stopped."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from atlas import candidates, kinds
from atlas.measuring import Job, Survey
from atlas.problems import problems
from structopt.atlas.choice import Situation, is_eligible
from structopt.atlas.measurements import diverse, load_atlas, save_atlases
from structopt.es.structure import STANDARD

RUNS = 6  # up to 5-D
ROUNDS, OFFSPRING = 6, 24
MULTIMODAL = [f"bbob-f{function}" for function in (3, 4, *range(15, 25))]


def leaders(survey, dimension, count, *, surrogate, only="", eligible=False):
    """Return some that are good on these problems, and complement each other."""
    atlas = survey.atlas()
    rows = [name.startswith(only) for name in atlas.problems]
    columns = [
        k
        for k, text in enumerate(survey.texts)
        if ("surrogate" in text) == surrogate
        and (not eligible or is_eligible(text, Situation(dimension, 1000, True)))
    ]
    scores = sum(atlas.scores(dimension, dimension * budget) for budget in (200, 1000))
    return [survey.texts[columns[k]] for k in diverse(scores[rows][:, columns] / 2, count)]


def evolve(survey):
    """Grow the list in 5-D, towards all-rounders and specialists, with and without a surrogate."""
    rng, texts = np.random.default_rng(0), survey.texts
    texts += [candidates.text_of(candidates.MODERN.configuration(t)) for t in candidates.KNOWN]
    candidates.fill(texts, 56, lambda: candidates.random_one(rng, candidates.MODULES))
    candidates.fill(texts, 112, lambda: candidates.random_one(rng))
    for _ in range(ROUNDS):
        survey.measure(Job("plain", 5, text, RUNS) for text in texts)
        size = len(texts)
        for share, surrogate in (1 / 4, False), (1, True):
            parents = leaders(survey, 5, 5, surrogate=surrogate)
            for only in ("fit", tuple(MULTIMODAL)):
                parents += leaders(survey, 5, 2, surrogate=surrogate, only=only)
            candidates.fill(
                texts,
                size + share * OFFSPRING,
                lambda parents=parents: candidates.changed(rng, *rng.choice(parents, 2).tolist()),
            )
    for dimension in (5, 2, 3):
        survey.measure(Job("plain", dimension, text, RUNS) for text in texts)


def go_higher(survey):
    """A surrogate's time grows with the fourth power of the dimension, so ever fewer go on."""
    cheap = [text for text in survey.texts if "surrogate" not in text]
    costly = leaders(survey, 5, 14, surrogate=True)
    costly += leaders(survey, 5, 16, surrogate=True, eligible=True)
    costly += leaders(survey, 5, 5, surrogate=True, only="fit", eligible=True)
    survey.measure(Job("plain", 10, text, 4) for text in cheap)
    survey.measure(Job("plain", 10, text, 2) for text in dict.fromkeys(costly))
    survey.measure(Job("plain", 20, text, 2) for text in cheap)
    best, *others = leaders(survey, 10, 4, surrogate=True, eligible=True)
    survey.measure([Job("plain", 20, best, 1), *(Job("plain", 20, t, 1, 200) for t in others)])
    cheap = [STANDARD, *leaders(survey, 20, 20, surrogate=False)]
    cheap += leaders(survey, 20, 20, surrogate=False, eligible=True)
    cheap += [text for text in survey.texts if text.startswith("10110001011,boundary=transform")]
    survey.measure(Job("plain", 40, text, 1) for text in dict.fromkeys(cheap))
    survey.measure([Job("plain", 40, best, 1, 200, stride=7)])


def survey_of(kind, plain):
    """Try those that "auto" may choose, with a surrogate and without, and for many workers."""
    survey = Survey(plain.pool, plain.folder, (f"{kind}-f{f}" for f in kinds.FUNCTIONS))
    survey.texts += [STANDARD, *leaders(plain, 5, 5, surrogate=False, eligible=True)]
    survey.texts += leaders(plain, 5, 5, surrogate=True, eligible=True)
    survey.texts += [f"10110001011,boundary=transform,population_factor={f}" for f in (2, 4)]
    survey.texts = list(dict.fromkeys(survey.texts))
    return measured(survey, kind)


def measured(survey, kind):
    for dimension, runs in (3, 3), (10, 1):
        survey.measure(Job(kind, dimension, text, runs) for text in survey.texts)
    return survey


def build(pool, folder):
    plain = Survey(pool, folder, problems(2))
    evolve(plain)
    others = {kind: survey_of(kind, plain) for kind in kinds.KINDS}
    go_higher(plain)
    return {kind: survey.atlas() for kind, survey in {"plain": plain, **others}.items()}


def renew(pool, folder, chosen):
    """Measure these small tables again, with the configurations that they have."""
    atlases = {kind: load_atlas(kind) for kind in ("plain", *kinds.KINDS)}
    for kind in chosen:
        survey = Survey(pool, folder, atlases[kind].problems)
        survey.texts += atlases[kind].configurations
        atlases[kind] = measured(survey, kind).atlas()
    return atlases


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="which keeps the finished measurements")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", nargs="+", choices=kinds.KINDS, help="renew just these tables")
    given = parser.parse_args()
    given.folder.mkdir(exist_ok=True)
    with ProcessPoolExecutor(given.workers) as pool:
        save_atlases(
            renew(pool, given.folder, given.only) if given.only else build(pool, given.folder)
        )
