"""We read files as irace itself does, in whichever version STRUCTOPT_RSCRIPT or the PATH has."""

import functools
import itertools
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import need

from structopt.algorithms.expressions import Expression
from structopt.algorithms.space import Choice
from structopt.scenarios.irace import options
from structopt.scenarios.space import ScenarioSpace
from structopt.scenarios.space_files import read_space

PARAMETERS = """
tenure  "--tenure "  i,log (1, 200000) | search %in% c("tabu", "long tabu") & depth != 0
search  "--"         c     (greedy, tabu, "long tabu")
depth   "-d"         o     (0, 1, 2, 10)
noise   "--noise="   r     (-1, 1)     | depth %in% 1:2 | tenure > 100
cooling "--cool  "   r,log (0.0001, 1) | !(noise < 0)
restart ""           c     ("", "--restart 5") | !(tenure %in% c(1, 2)) & depth < 2
step    "--step "    c     (0.0001, 0.01, 100000)
scale   "--scale "   i     (-5, 5)     | step %in% c(0.0001, 0.01, 100000) | is.na(noise)
fixed   "-"          c     (v)         | as.numeric(depth) * 2 >= 4
"""
FORBIDDEN = ['search == "greedy" & noise > 0', "scale %% 3 == 1 | cooling^2 > 0.5"]

# Fills in what applies, by irace's own functions. Prints "forbidden;command line" for each row.
JUDGE = """
own <- asNamespace("irace")
is_old <- packageVersion("irace") < "4"
parameters <- irace::readParameters("parameters.txt")
compile <- if (is_old) own$compile.forbidden else own$compile_forbidden
rules <- lapply(parse("forbidden.txt"), compile)
rows <- read.delim("rows.txt", colClasses = "character", quote = "")
for (name in parameters$names[parameters$types %in% c("i", "r")])
  rows[[name]] <- as.numeric(rows[[name]])
for (k in seq_len(nrow(rows))) {
  row <- rows[k, ]
  for (name in names(sort(parameters$hierarchy))) {
    applies <- if (is_old) own$conditionsSatisfied(parameters, row, name) else
      own$conditionsSatisfied(parameters$conditions[[name]], row)
    if (!applies) row[[name]] <- NA
  }
  cat(nrow(own$checkForbidden(row, rules)) == 0, ";",
      irace::buildCommandLine(row, parameters$switches), "\n", sep = "")
}
"""


@functools.cache
def rscript():
    found = shutil.which(os.environ.get("STRUCTOPT_RSCRIPT") or "Rscript")
    probe = found and subprocess.run([found, "-e", "library(irace)"], capture_output=True)
    return found if probe and probe.returncode == 0 else None


def r_prints(code):
    Path("code.R").write_text(code)
    command = [need(rscript(), "R's irace"), "code.R"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [line for line in done.stdout.splitlines() if not line.startswith("#")]


def drawn(parameter, random):
    if isinstance(parameter, Choice):
        return parameter.options[random.integers(len(parameter.options))]
    if parameter.log:
        return np.exp(random.uniform(np.log(parameter.low), np.log(parameter.high)))
    return random.uniform(parameter.low, parameter.high)


def both_verdicts(text, forbidden, count):
    """Return ours and irace's: for each sample, whether it is forbidden, and its arguments."""
    Path("parameters.txt").write_text(text)
    Path("forbidden.txt").write_text("".join(f"{rule}\n" for rule in forbidden))
    space = ScenarioSpace(read_space("parameters.txt").parameters, forbidden)
    random, rows, ours = np.random.default_rng(1), [list(space.declared)], []
    for _ in range(count):
        values = {name: drawn(each, random) for name, each in space.declared.items()}
        for name, each in space.items():
            if not isinstance(each, Choice):
                values[name] = round(float(values[name]), each.digits)
        rows.append(map(str, values.values()))
        configuration = space.configuration(values)
        ours.append((space.is_forbidden(configuration), space.switches(configuration)))
    Path("rows.txt").write_text("".join("\t".join(row) + "\n" for row in rows))
    answers = (line.partition(";") for line in r_prints(JUDGE))
    return ours, [(verdict == "TRUE", shlex.split(line)) for verdict, _, line in answers]


def test_conditions_forbidden_combinations_and_command_lines():
    ours, theirs = both_verdicts(PARAMETERS, FORBIDDEN, 300)
    assert ours == theirs
    assert 30 < sum(is_forbidden for is_forbidden, _ in theirs) < 270


def test_its_samples_fill_our_dependent_ranges():
    Path("p.txt").write_text(
        'on "" c (0, 1)\nants "" i (4, 9) | on == 1\nelite "" i ("ants / 3", "ants - 1")\n'
    )
    printed = r_prints(
        """
        set.seed(1)
        sample <- asNamespace("irace")$sampleUniform
        parameters <- irace::readParameters("p.txt")
        rows <- if (packageVersion("irace") < "4") sample(parameters, 1500, 4) else
          sample(parameters, 1500)
        cat(unique(paste(rows$ants, rows$elite)), sep = "\n")
        """
    )
    space = ScenarioSpace(*read_space("p.txt"))
    elites = range(space["elite"].low, space["elite"].high + 1)
    ours = {
        f"{each.get('ants', 'NA')} {each.get('elite', 'NA')}"
        for on, ants, elite in itertools.product("01", range(4, 10), elites)
        for each in [space.configuration({"on": on, "ants": ants, "elite": elite})]
        if not space.is_forbidden(each)
    }
    assert ours == set(printed)


@pytest.mark.parametrize("is_translated", [False, True])
def test_r_gives_expressions_the_same_values(is_translated):
    operands = ["n", "x", "-x", "absent", "2", "TRUE"]
    signs = ["+", "-", "*", "/", "^", "%%", "%/%", "<", "==", "&", "|", "%in%", "& !"]
    random = np.random.default_rng(2)
    texts = ["text == 1e5", "text > n", "'1e+05' == 100000", "'0.001' == 1e-3", "'TRUE' == TRUE"]
    texts += ["round(-x)", "trunc(-x)", "log(8, base = 2)", "xor(n > 1, absent)", "sum(n, x)"]
    for first, second in itertools.product(signs, repeat=2):
        if not {first, second} <= {"<", "=="}:  # R has no chains
            a, b, c = random.choice(operands[:3] if "^" in (first, second) else operands, 3)
            texts.append(f"{a} {first} {b} {second} {c}")
    expressions = [Expression(text) for text in texts]
    sources = [each.as_r() if is_translated else each.text for each in expressions]
    printed = r_prints(
        "n <- 3; x <- 2.5; absent <- NA; text <- '100000'\n"
        + "".join(f"cat(format(as.numeric({s}), digits = 15), '\\n')\n" for s in sources)
    )
    for expression, line in zip(expressions, printed, strict=True):
        theirs = None if line.strip() in ("NA", "NaN") else pytest.approx(float(line))
        ours = expression.value({"n": 3, "x": 2.5, "text": "100000"})
        assert (ours if ours is None else float(ours)) == theirs, expression


def test_each_of_its_options_has_one_fate():
    names = r_prints('cat(asNamespace("irace")$.irace.params.def$name, sep = "\n")')
    fates = [*options.HONOURED, *options.WITHOUT_EFFECT, *options.REFUSED]
    assert {fates.count(name) for name in names if not name.startswith(".")} == {1}
