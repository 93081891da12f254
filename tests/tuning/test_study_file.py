import codecs
from pathlib import Path

import pytest
from helpers import ROOT, load

CLEAN = """\
# Müller's café: a study
name = "größe"
problem = "bbob:f1:d2"
sampler = "random"
trials = 6
runs = 2
validation_runs = 0
start = ["00110000011"]

[restrict]
restarts = ["off", "ipop"]
"""
SHOUTED = CLEAN.upper().replace("GRÖSSE", "größe").replace("VALIDATION_", "Validation-")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        SHOUTED.encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "windows-1252", "crlf", "letter case"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(cli, saved):
    Path("clean.toml").write_text(CLEAN, encoding="utf-8")
    Path("saved.TOML").write_bytes(saved)
    clean, other = (cli("tune", name, "--json").json for name in ("clean.toml", "saved.TOML"))
    assert clean["study"] == "größe"
    assert other == clean | {"storage": "saved.journal"}


@pytest.mark.parametrize(
    ("page", "name", "shown"), [("cp1252", "größe", "größe"), ("cp1251", "размер", "ðàçìåð")]
)
def test_a_guess_at_the_code_page_is_said(cli, page, name, shown):
    _, without_comment = CLEAN.split("\n", 1)
    Path("saved.toml").write_bytes(without_comment.replace("größe", name).encode(page))
    assert f"read as Windows-1252: '{shown}'" in cli("tune", "saved.toml").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trails = 5", ["'trails'", "did you mean 'trials'"]),
        ("start = 00110000011", ["start", "in quotes"]),
        ("start = 10110000011", ["start", "in quotes"]),
        ('start = [\n"00110000011",\n00110000012]', ["start", "in quotes"]),
        ('validate_on = "gone.py:f"', ["validate_on", "gone.py", "does not exist"]),
        ('runs = "many"', ["runs", "'many'"]),
        ("runs = 0", ["runs", "from 1"]),
        ("runs = 1\nRuns = 2", ["runs", "twice"]),
        ('sampler = "os:system"', ["sampler", "runs no code"]),
        ('algorithm = "mine.py:Mine"', ["algorithm", "mine.py", "does not exist"]),
        ("bounds = \"__import__('os').mkdir('ran')\"", ["bounds"]),
        ("#" * 2**20, ["limit of 1 MB"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named_by_its_key(cli, folder, line, words):
    Path("s.toml").write_text(f'problem = "bbob:f1:d2"\n{line}\n')
    assert cli("tune", "s.toml").is_refusal(*words)
    assert [path.name for path in folder.iterdir()] == ["s.toml"]


def test_paths_are_relative_to_the_file_and_flags_override_it(cli):
    Path("deep/code").mkdir(parents=True)
    Path("deep/code/mine.py").write_text("def f(x):\n    print('noise')\n    return x @ x\n")
    Path("deep/s.toml").write_text(
        'problem = "code/mine.py:f"\nbounds = [[-1, 1], [0, 2]]\noptimum = 0\nbudget = 30\n'
        'storage = "out/s.journal"\ntrials = 100\nruns = 2\nrestrict = { active = true }\n'
    )
    flags = ["--trials", 3, "--restrict", "tpa=on", "--validation-runs", 0, "--json"]
    assert cli("tune", "deep/s.toml", *flags).json["trials"] == 3
    assert all(t.params["active"] and t.params["tpa"] for t in load("deep/out/s.journal").trials)


@pytest.mark.parametrize("study", sorted(ROOT.glob("studies/*.toml")), ids=lambda path: path.name)
def test_the_shipped_studies_run(cli, study):
    quick = ["--trials", 2, "--runs", 2, "--validation-runs", 2, "--storage", "s.journal"]
    assert cli("tune", study, *quick, "--json").json["trials"] == 2


def test_it_names_a_users_algorithm_relative_to_itself(cli):
    Path("deep").mkdir()
    Path("deep/mine.py").write_text(
        "import structopt\n"
        "class Mine(structopt.Algorithm):\n"
        "    name, space, default = 'mine', {'at': structopt.Number(0.0, 1.0)}, {'at': 0.5}\n"
        "    def minimize(self, function, domain, configuration, seed):\n"
        "        function(domain.upper * configuration['at'])\n"
    )
    Path("deep/s.toml").write_text(
        'problem = "bbob:f1:d2"\nalgorithm = "mine.py:Mine"\ntrials = 3\nruns = 1\nbudget = 20\n'
    )
    assert cli("tune", "deep/s.toml", "--validation-runs", 0, "--json").json["trials"] == 3
    assert [list(trial.params) for trial in load("deep/s.journal").trials] == [["at"]] * 3
