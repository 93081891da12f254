from pathlib import Path

import pytest

import structopt
from structopt import InputError

CLEAN = """\
rate,crème,score
0.5,plain,1250.5
0.5,glacé,-2.25
1.5,plain,0.003
1.5,glacé,4
2,plain,5e-1
2,glacé,6
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def read(content, name="table.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    [table] = structopt.read_tables(name, **options)
    return table


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1250", "1.250"),
    "quoted thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "letter case": CLEAN.upper().replace("PLAIN", "Plain", 1),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Results, March\n\n" + CLEAN,
    "padded title": "Results;;\n" + EUROPEAN,
    "decomposed accents": CLEAN.replace("é", "e\u0301", 1),
    "a remark": "remark," + HEADER + "".join(f"checked,{row}" for row in ROWS),
    "spaces": CLEAN.replace(",", " , "),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "index": "," + HEADER + "".join(f"{k},{row}" for k, row in enumerate(ROWS)),
    "row order": HEADER + "".join(reversed(ROWS)),
    "column order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    table = read(FORMS[form])
    assert table.options == {"crème": ("glacé", "plain"), "rate": (0.5, 1.5, 2)}
    assert table.scores.tolist() == [-2.25, 4, 6, 1250.5, 0.003, 0.5]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("0.003", "0.0o3"), "line 4.*'0.0o3' is no number"),
        (CLEAN.replace("0.003", "3.141.592.653.589") + "2,plain,1", "line 4.*decimal point"),
        ("a,score\n1,NA\n2,nan\n", "no score in its column score"),
        ("1,x,NA\n1,y,2\n2,x,3\n", "line 1.*header"),
        (CLEAN.replace("plain", "pl\0ain", 1) + " ", "line 2 has a zero byte"),
        (CLEAN.encode() + b"3,glac\xe9,1", "line 8 has text in another encoding"),
        (b"PK\x03\x04", "workbook.*save the table as CSV"),
        ("a,b\nx,y\nx,z\n", "no column of numbers"),
        (CLEAN.replace("0.003", "0,003"), "line 4.*'003'.*without a name"),
        ('a,score\nx,"1,250"\ny,900\n', "line 2.*decimals or thousands"),
        ("".join(ROWS), "line 1.*header"),
        ("a,A,score\n1,2,3\n", "2 columns called 'a'"),
        (HEADER, "needs a header and rows"),
        ("", "needs a header and rows"),
        (bytes(range(256)), "not text"),
    ],
    ids=range(15),
)
def test_a_fault_is_named_with_its_line(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize("content", ['n,score\n2,0.5\n"1,000",3\n', "n;score\n2;0,5\n1.000;3\n"])
def test_one_column_shows_what_the_marks_in_another_mean(content):
    assert read(content).options == {"n": (2, 1000)}


def test_the_score_can_be_any_column_and_be_maximised():
    table = read("Accuracy,depth\n0.9,1\n0.95,2\n0.7,3\n", score="accuracy", maximize=True)
    assert table.label(table.best) == "depth=2"


def test_the_authors_layout_gives_structures_and_erts():
    names = [*list(structopt.SEARCH_SPACE)[:9], "base-sampler", "ipop", "class"]
    lines = [
        "% a comment",
        "@RELATION ESs",
        *(f"@ATTRIBUTE {name} NUMERIC" for name in names),
        "@DATA",
    ]
    for structure in reversed(structopt.Structure.all()):
        score = {"10000000021": 0.01, "00000000000": 0.5}.get(str(structure), 1.5)
        lines.append(",".join(map(str, [*structure.digits, score])))
    table = read("\n".join(lines), "bruteforce_5_f10.arff")
    assert (table.name, table.label(table.best)) == ("bbob:f10:d5", "10000000021")
    assert table.erts[[table.best, 0, 1]].tolist() == [1600, 80_000, float("inf")]
