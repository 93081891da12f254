"""Real programs as the function."""

import json
import os
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import is_running, program, wait_until

from structopt import Command, InputError, RunError
from structopt.provenance.code_parts import code_parts

pytestmark = pytest.mark.usefixtures("temporary")


@pytest.fixture
def spy(folder):
    """A program that keeps its arguments and its input."""
    body = f"""import json
json.dump(sys.argv[1:], open({str(folder / "arguments")!r}, "w"))
open({str(folder / "stdin")!r}, "wb").write(sys.stdin.buffer.read())
print(1)"""
    return program("spy", body)


def arguments():
    return json.loads(Path("arguments").read_text())


def test_no_shell_reads_the_path_or_the_arguments(spy, monkeypatch, folder):
    odd = Path("""my "sim's"; $HOME {x0}""", "run it; now")
    odd.parent.mkdir()
    shutil.copy(spy, odd)
    words = ["a b", "'q\"", "; touch hit", "$(touch hit)", "*", "", "é\n"]
    command = Command([odd, *words, "rate = '{rate}'; go"])
    with monkeypatch.context() as patch:
        patch.chdir(folder.parent)
        assert pickle.loads(pickle.dumps(command))(rate=0.1) == 1
    assert arguments() == [*words, "rate = '0.1'; go"]
    assert command.__name__ == "run it; now"


def test_values_keep_every_digit_and_whole_numbers_have_no_point(spy):
    Command([spy, "{0}", "{x1}", "{x[2]:9.3f}", "{x}", "<{x}>"])(np.array([0.1 + 0.2, 3, -1e-300]))
    all_three = ["0.30000000000000004", "3", "-1e-300"]
    assert arguments() == [*all_three[:2], "   -0.000", *all_three, f"<{' '.join(all_three)}>"]
    named = {"n": np.int64(3), "x": np.float64(2), "self": 1, "step size": 0.5}
    Command([spy, "{n}", "{x}", "{self:03d}", "{step size}", 7])(**named)
    assert arguments() == ["3", "2.0", "001", "0.5", "7"]


def test_other_braces_are_left_alone(spy):
    kept = ["{}", "${HOME}", "{print $1}", '{"k": 1}', "{ a }", "{k:1}", "}{", "{{1, 2}}"]
    Command([spy, *kept, '{"a":{"b":{a}}}', "{{a}}", "{{{a}}}"])(a=2)
    assert arguments() == [*kept, '{"a":{"b":2}}', "{a}", "{2}"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["{rate}", "{rtae}"], r"unknown placeholder \{rtae\}.*did you mean 'rate'"),
        (["--rate"], r"put \{rate\} in its arguments"),
        (["{rate:d}"], "does not suit 0.5"),
    ],
)
def test_placeholders_must_fit_the_variables(spy, words, complaint):
    with pytest.raises(InputError, match=complaint):
        Command([spy, *words])(rate=0.5)
    assert not Path("arguments").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be", "utf-8-sig"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_template_keeps_its_bytes(spy, encoding, end):
    text = f"! 20 °C{end}&in größe={{größe}} /{end}"
    Path("deck.in").write_bytes(text.encode(encoding))
    Command([spy], template="deck.in")(größe=1.5)
    expected = text.replace("{größe}", "1.5").encode(encoding.removesuffix("-sig"))
    assert Path("stdin").read_bytes() == expected


@pytest.mark.parametrize("name", ["{input}", "deck.in", "decks/deck.in"])
def test_calls_at_once_have_their_own_input_files_and_output(name):
    Path("decks").mkdir()
    Path("decks/deck.in").write_text("{0}")
    Path("offset").write_text("10")
    Path("result").write_text("stale")
    body = """open("once", "x"); open(os.environ["TMPDIR"] + "/once too", "x")
value = float(open(sys.argv[1]).read()) + float(open("offset").read())
open("offset", "w"); print(99); print(value, file=open(sys.argv[2], "w"))"""
    command = Command(
        [program("sim", body), name, "result"],
        template="decks/deck.in",
        files=["offset"],
        output="result",
    )
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(command, [[1], [2], [3], [4]])) == [11, 12, 13, 14]


def test_a_script_and_its_data_are_found_but_may_not_be_written():
    Path("sim.py").write_text(
        "import sys; print(open(sys.argv[1][7:]).read()); "
        "sys.argv[2] == '1' and open(sys.argv[1][7:], 'a').write('0')"
    )
    Path("mesh").write_text("5")
    os.utime("mesh", (0, 0))
    command = Command([sys.executable, "-S", "sim.py", "--mesh=mesh", "{0}"])
    assert (command([0]), command.__name__) == (5, "sim.py")
    with pytest.raises(RunError, match="mesh, which all calls share"):
        command([1])


@pytest.mark.parametrize(
    ("ending", "status"),
    [("sys.exit(3)", "status 3"), ("os.kill(os.getpid(), 11)", "SIGSEGV"), ("", "no number")],
)
def test_a_failure_shows_the_command_its_status_and_its_last_errors(ending, status):
    body = f"os.write(2, b'early' + b'\\n.' * 99999 + b'\\nmesh \\xff broke')\n{ending}"
    with pytest.raises(RunError, match=status) as caught:
        Command([program("my sim", body), "{0}"])([0.5])
    text = str(caught.value)
    assert "'my sim' 0.5" in text
    assert text.endswith("mesh ÿ broke")
    assert "early" not in text


def test_a_child_in_the_background_is_neither_waited_for_nor_left():
    pid = Command(["sh", "-c", "sleep 600 & echo $!", "{0}"])([0])
    wait_until(lambda: not is_running(pid))


@pytest.mark.parametrize(
    ("words", "options", "complaint"),
    [
        ("./spy {x}", {}, "a list of"),
        ([], {}, "a list of"),
        (["./spy {x}"], {}, "an entry of its own"),
        (["./plain"], {}, "not executable"),
        (["./spy"], {"template": "none.in"}, "no file none.in"),
        (["./spy"], {"files": ["none"]}, "no file"),
        (["./spy"], {"output": "../out"}, "own folder"),
        (["./spy"], {"pattern": "("}, "no regular expression"),
    ],
)
def test_a_mistake_is_named_at_once(spy, words, options, complaint):
    Path("plain").touch()
    with pytest.raises(InputError, match=complaint):
        Command(words, **options)


@pytest.mark.parametrize("edited", ["sim", "deck", "mesh", "table", "arguments", None])
@pytest.mark.parametrize("interpreter", [[], [sys.executable]])
def test_it_is_known_by_its_arguments_and_files_wherever_they_lie(
    monkeypatch, folder, edited, interpreter
):
    def parts(home, edited):
        sim = program(home / "sim", "")
        monkeypatch.chdir(home)
        for name in ("sim", "deck", "mesh", "table"):
            with open(name, "a") as file:
                file.write("# edited" if name == edited else "#")
        words = [*interpreter, sim, "mesh", str(edited == "arguments")]
        return code_parts(Command(words, template="deck", files="table"), "function")

    assert (parts(folder / "a", None) == parts(folder / "b", edited)) == (edited is None)


def over_old_output(script, output="out", **options):
    Path("case").mkdir()
    for name in ("out", "case/out"):
        Path(name).write_text("loss = 7\n")
    Path("deck").write_text("loss = {0}\n")
    options = options or {"files": ["out", "case"]}
    return Command(["sh", "-c", script, "{0}"], output=output, **options)([7])


@pytest.mark.parametrize(
    ("script", "options"),
    [
        ("true", {}),
        ("cat case/out", {"output": "./case//out"}),
        ("true", {"output": "deck", "template": "deck"}),
        ("touch out", {}),
        ("echo no licence >> out", {}),
        ("echo step 1 >> out", {"files": "out", "pattern": "loss ="}),
    ],
)
def test_an_old_output_never_wins(script, options):
    with pytest.raises(RunError, match="exited with status 0, but"):
        over_old_output(script, **options)


@pytest.mark.parametrize(
    ("script", "value"),
    [
        ("echo loss = 7 > out", 7),
        ("rm out; echo loss = 7 > out", 7),
        ("echo loss = 75 > out", 75),
        ("echo loss = 7 >> out", 7),
        ("echo loss = 2 >> out", 2),
        ("sed -i s/7/3/ out", 3),
    ],
)
def test_a_program_may_rewrite_its_old_output_or_add_to_it(script, value):
    assert over_old_output(script) == value
