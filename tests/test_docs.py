"""The examples in the README and in docs/ run, in the order of their page.

A block whose first line is a comment with a file's name is saved as that file. A command that
needs a server is only checked against the command line's grammar.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main
from helpers import ROOT

from structopt.cli.main import app

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NEEDS_A_SERVER = re.compile(r"^(dashboard|submit|fetch)\b|--ray|postgresql:")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, cli):
    shutil.copytree(ROOT / "studies", "studies", ignore=shutil.ignore_patterns("*.journal*"))
    text, names = page.read_text(), {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if file := re.match(r"# (\S+\.(?:py|toml|csv))\n", code):
            Path(file[1]).write_text(code[file.end() :])
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "sh":
            code = code.replace("\\\n", " ")
            for command in re.findall(r"^(?:structopt|scripts/run) (.*)", code, re.MULTILINE):
                name, *arguments = shlex.split(command, comments=True)
                if NEEDS_A_SERVER.search(command):
                    typer.main.get_command(app).commands[name].make_context(name, arguments)
                else:
                    outcome = cli(name, *arguments)
                    assert outcome.status == 0, (command, outcome.err)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
