"""An external program as the function."""

import codecs
import hashlib
import math
import os
import re
import shlex
import shutil
import sys
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from structopt.calling.processes.trees import ending
from structopt.calling.programs.answers import NoAnswerError, read_answer
from structopt.calling.programs.placeholders import fill, names_in
from structopt.calling.programs.running import OldOutput, ProgramRun, end_of, private_run
from structopt.errors import InputError, quoted
from structopt.files import decode_exactly, read_bytes
from structopt.problems.users_function import Program

PathLike = str | os.PathLike[str]

_TEMPLATE_BYTES = 64 * 2**20
_ALL = re.compile(r"\{x(:[^{}]*)?\}")


class Command(Program):
    """A program to minimise. Each call runs it, without a shell, in a new private folder.

    A placeholder is {rate} for a named variable. Without names it is {0}, {x0} or {x[0]} for the
    first, and {x} for all. Relative paths start from the folder that is current now.

    Args:
        arguments: The program and its arguments, which may hold placeholders.
        template: An input file with placeholders. The filled copy has the same name in the call's
            folder, is the program's standard input, and is what {input} stands for.
        files: Files and folders to copy into the call's folder.
        output: The file there that holds the answer; by default standard output.
        pattern: A regular expression. The answer follows its last match, or is that match's group.
            By default it is the last line that is only a number, or else the last number.
        exit_codes: Those with which it has succeeded, such as 10 and 20 for a SAT solver.
    """

    _exit_codes: tuple[int, ...] = (0,)

    def __init__(
        self,
        arguments: Sequence[PathLike | float],
        *,
        template: PathLike | None = None,
        files: Iterable[PathLike] | PathLike = (),
        output: PathLike | None = None,
        pattern: str | re.Pattern[str] | None = None,
        exit_codes: Iterable[int] = (0,),
    ) -> None:
        self.arguments = _words(arguments)
        if (codes := _codes(exit_codes)) != self._exit_codes:
            self._exit_codes = codes
        self._home = os.getcwd()
        self._program = _find_program(self.arguments[0])
        self.__name__ = Path(self.arguments[0]).name
        self._files = _existing([files] if isinstance(files, str | os.PathLike) else files)
        self._output = None if output is None else _inside(output)
        self._pattern = None if pattern is None else _compiled(pattern)
        self._input, self._template, self._encoding = None, "", "utf-8"
        own = {Path(file.name) for file in self._files} | {self._output}
        if template is not None:
            path = Path(template).expanduser()
            # Few programs expect the mark that some editors put before UTF-8.
            data = read_bytes(path, _TEMPLATE_BYTES).removeprefix(codecs.BOM_UTF8)
            self._template, self._encoding = decode_exactly(data)
            self._input = path.name
            own.add(Path(path.name))
        self._passed = list(self.arguments[1:])
        self._shared: list[Path] = []  # files outside the call's folder, named by a relative path
        for position, word in enumerate(self._passed):
            flag, name = re.findall(r"(?s)(-[\w-]+=|)(.*)", word)[0]
            if template is not None and os.path.abspath(name) == os.path.abspath(path):
                self._passed[position] = flag + path.name
            elif _is_nearby(name) and not own & {Path(name), *Path(name).parents}:
                self._shared.append(Path(self._home, name))
                self._passed[position] = flag + os.path.join(self._home, name)
        if (script := self._script()) is not None:
            self.__name__ = script.name

    def __repr__(self) -> str:
        return f"Command({self.arguments!r})"

    def __call__(self, x: Any = None, /, *args: Any, **named: Any) -> float:
        if args or (x is None) == (not named):
            raise InputError("a Command takes a point or named values; put `args` in its arguments")
        with private_run() as run:
            return self.execute(run, *self._filled(x, named, run.folder))

    def execute(
        self,
        run: ProgramRun,
        words: list[str],
        text: str,
        seconds: float | None = None,
        *,
        answers: bool = True,
    ) -> float:
        """Run it with these arguments and input file. Return NaN if it `answers` nothing.

        After `seconds` it is ended, with a TimeUpError.
        """
        for source in self._files:
            copy = shutil.copytree if source.is_dir() else shutil.copy
            copy(source, run.folder / source.name)
        stdin = None if self._input is None else run.folder / self._input
        if stdin is not None:
            stdin.write_bytes(text.encode(self._encoding))
        output = run.stdout if self._output is None else run.folder / self._output
        old = OldOutput(run, output) if output.is_file() else None
        before = self._stamps()
        status = run.execute([self._program, *words], self._shown(words), stdin, seconds=seconds)
        run.check_machine(status)
        for file, stamp in self._stamps().items():
            if stamp != before[file]:
                raise run.error(
                    f"changed {file}, which all calls share. Name it in output= or files=, "
                    "remove it, or give its full path if sharing is meant"
                )
        if status not in self._exit_codes:
            raise run.error(ending(status))
        return self._answer(run, status, output, old) if answers else math.nan

    @property
    def placeholders(self) -> set[str]:
        return {name for each in (*self.arguments[1:], self._template) for name in names_in(each)}

    @property
    def own_files(self) -> list[Path]:
        """What another machine needs to run it, beside installed programs and full paths."""
        program = [] if self._is_installed() else [Path(self._program)]
        return [*program, *self._files, *self._shared]

    @property
    def says_where_its_answer_is(self) -> bool:
        return self._pattern is not None or self._output is not None

    def check(self, names: Sequence[str] | None, dimension: int) -> None:
        """Refuse placeholders that do not fit the variables, without running the program."""
        self._filled(None if names else np.zeros(dimension), dict.fromkeys(names or (), 0), Path())

    def _filled(self, x: Any, named: dict[str, Any], folder: Path) -> tuple[list[str], str]:
        """Return the arguments and the input file."""
        values, spellings = dict(named), [[name] for name in named]
        if x is not None:
            # An array cannot say which are integers, and whatever reads 3.0 also reads 3.
            point = [
                int(value) if value.is_integer() and abs(value) < 2**53 else value
                for value in np.asarray(x, float).ravel().tolist()
            ]
            spellings = [[f"x{k}", f"{k}", f"x[{k}]", "x"] for k in range(len(point))]
            values["x"] = point
            for form in range(3):
                values |= {own[form]: value for own, value in zip(spellings, point, strict=True)}
        spread = {} if x is None else {w: None for w in self._passed if _ALL.fullmatch(w)}
        words, text = self.substituted(values, folder, spread)
        used = self.placeholders
        if unused := [f"{{{own[0]}}}" for own in spellings if used.isdisjoint(own)]:
            raise InputError(
                f"{self.__name__} would not get every variable: put {', '.join(unused[:12])} "
                "in its arguments or its template"
            )
        return words, text

    def substituted(
        self,
        values: Mapping[str, Any],
        folder: Path,
        spread: Mapping[str, list[str] | None],
        absent: Container[str] = (),
    ) -> tuple[list[str], str]:
        """Return the arguments and the input file, with these values in their placeholders.

        Args:
            spread: Arguments that become several: those given, or else their text's words.
            absent: Arguments with these placeholders are left out, with the flag before a bare one.
        """
        if self._input is not None:
            values = {"input": str(folder / self._input), **values}
        words: list[str] = []
        for before, word, given in zip(self.arguments, self._passed, self.arguments[1:]):  # noqa: B905
            if any(name in absent for name in names_in(given)):
                if re.fullmatch(r"\{[^{}]*\}", word) and re.fullmatch(r"--?[^\W\d][\w-]*", before):
                    words.pop()
            elif (several := spread.get(word)) is not None:
                words += several
            else:
                filled = fill(word, values, "the arguments") if word == given else word
                words += filled.split() if word in spread else [filled]
        return words, fill(self._template, values, f"the template {self._input}")

    def _shown(self, words: list[str]) -> str:
        return shlex.join([self.arguments[0], *words])

    def _stamps(self) -> dict[Path, int | None]:
        return {file: file.stat().st_mtime_ns if file.is_file() else None for file in self._shared}

    def _answer(self, run: ProgramRun, status: int, file: Path, old: OldOutput | None) -> float:
        if not file.is_file() or (text := old.news() if old else end_of(file)) is None:
            stale = ", which is still the copy that it was given" * file.is_file()
            raise run.error(f"{ending(status)}, but did not write {self._output}{stale}")
        if old:
            try:
                read_answer(old.text, self._pattern)
            except NoAnswerError:  # it may be the heading that the pattern looks for
                text = text if self._pattern is None else end_of(file)
        try:
            return read_answer(text, self._pattern)
        except NoAnswerError as missing:
            raise run.error(f"{ending(status)}, but {missing}", file) from None

    def _is_installed(self) -> bool:
        given = self.arguments[0]
        return given == sys.executable or shutil.which(Path(given).name) == self._program

    def _script(self) -> Path | None:
        """Return the file that an installed program, such as an interpreter, is given first."""
        first = next((word for word in self._passed if not word.startswith("-")), "")
        is_script = self._is_installed() and os.path.isabs(first) and os.path.isfile(first)
        return Path(first) if is_script else None

    def identity(self) -> dict[str, Any]:
        """Return what decides its answers, in a form that survives a move of the project."""
        program, *words = (word.replace(self._home + os.sep, "") for word in self.arguments)
        own = self._script() if self._is_installed() else Path(self._program)
        copied = [file for each in self._files for file in (each, *sorted(each.rglob("*")))]
        return {
            "arguments": repr([Path(program).name, *words]),
            "template": self._template,
            "answer": repr((str(self._output), self._pattern and self._pattern.pattern)),
            "program": own and _digest([own]),
            "files": _digest(copied),
        } | {f"file {file.name}": _digest([file]) for file in self._shared if file != own}


def _words(arguments: Any) -> list[str]:
    if isinstance(arguments, Iterable) and not isinstance(arguments, str | bytes):
        words = [os.fsdecode(w) if isinstance(w, bytes | os.PathLike) else w for w in arguments]
        if words and all(isinstance(w, str | int | float) and "\0" not in str(w) for w in words):
            return list(map(str, words))
    raise InputError(
        "a Command takes a list of the program and its arguments, such as "
        f'["./simulate", "--rate", "{{rate}}"], not {quoted(arguments)}; no shell splits them'
    )


def _codes(given: Any) -> tuple[int, ...]:
    codes = tuple(given) if isinstance(given, Iterable) else (given,)
    if not codes or not all(type(code) is int for code in codes):
        raise InputError(f"exit_codes must be whole numbers, as in (10, 20), not {quoted(given)}")
    return codes


def _find_program(name: str) -> str:
    path = os.path.expanduser(name)
    if found := shutil.which(path) or shutil.which(os.path.join(os.curdir, path)):
        return str(Path(found).absolute())  # not resolved: a link's name can matter to its program
    if os.path.isfile(path):
        raise InputError(
            f"the program {name} is not executable; use chmod +x, or name its interpreter first"
        )
    hint = "; each argument is an entry of its own" if " " in name else ""
    raise InputError(f"there is no program {name!r}, here or on the PATH{hint}")


def _is_nearby(name: str) -> bool:
    """A bare word that is also a folder's name is more likely a subcommand."""
    is_there = os.path.isfile(name) or (os.path.isdir(name) and "/" in name)
    return is_there and not os.path.isabs(name)


def _existing(files: Iterable[PathLike]) -> list[Path]:
    paths = [Path(os.path.abspath(os.path.expanduser(file))) for file in files]
    for path in paths:
        if not path.exists():
            raise InputError(f"there is no file {path}")
        if sum(other.name == path.name for other in paths) > 1:
            raise InputError(f"two of the files are called {path.name}")
    return paths


def _inside(output: PathLike) -> Path:
    path = Path(output)
    if path.is_absolute() or ".." in path.parts:
        raise InputError(f"output must be a path within the call's own folder, not {path}")
    return path


def _compiled(pattern: str | re.Pattern[str]) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE if isinstance(pattern, str) else 0)
    except (re.error, TypeError) as error:
        raise InputError(f"pattern {quoted(pattern)} is no regular expression: {error}") from None


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        if file.is_file() and os.access(file, os.R_OK):
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
