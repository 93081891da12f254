"""Large tables: the work grows with the rows, and one beyond the limit is refused before it."""

import json
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import structopt
from structopt import InputError
from structopt.tables import csv_file, files, table

SHAPES = {
    "a label each": ("name,score", "run{k},{score}"),
    "beside a parameter": ("name,depth,score", "run{k},{few},{score}"),
    "labels among numbers": ("size,depth,score", "{mixed},{few},{score}"),
    "never run": ("name,depth,score", "run{k},{early}"),
    "Optuna's": ("number,value,params_name,params_depth", "{k},{score},run{k},{few}"),
}


def cost_of_report(shape, count):
    """Return the lines of Python that it runs, and its peak of memory."""
    head, row = SHAPES[shape]
    rows = [
        row.format(
            k=k,
            score=k * 7919 % 1009,
            few=k % 3,
            mixed=k if k % 2 else f"s{k}",
            early=f"{k},{k}" if k < 20 else ",",
        )
        for k in range(count)
    ]
    Path("table.csv").write_text("\n".join([head, *rows]))
    lines = 0

    def counting(frame, *_):
        nonlocal lines
        lines += 1
        return counting if "structopt" in frame.f_code.co_filename else None

    before = sys.gettrace()
    tracemalloc.start()
    sys.settrace(counting)
    try:
        [read] = structopt.read_tables("table.csv", minimize=True)
        structopt.table_effects(read)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        structopt.write_report(read, "page.html")
    finally:
        sys.settrace(before)
        tracemalloc.stop()
    return np.array([lines, peak])


@pytest.mark.parametrize("shape", SHAPES)
def test_four_times_the_labels_cost_about_four_times_as_much(shape):
    cost_of_report(shape, 70)  # imports
    assert (cost_of_report(shape, 2000) < 5 * cost_of_report(shape, 500)).all()


ARFF = "@relation r\n@attribute a numeric\n@attribute score numeric\n@data\n"


@pytest.mark.parametrize(
    ("name", "start", "row", "encoding"),
    [
        ("t.csv", "a,score\n", "{},1\n", "utf-8"),
        ("t.tsv", "A title\r\n\r\na\tscore\r\n", "{}\t1\r\n\t\r\n", "utf-16"),
        ("t.csv", "a;score\r", '"two\rlines {}";1,5\r', "utf-8"),
        ("t.arff", ARFF, "{},1\n% a remark\n", "utf-8"),
    ],
    ids=["CSV", "with a title and blank rows", "cells of two lines", "ARFF"],
)
def test_one_row_too_many_is_refused_before_any_is_read(monkeypatch, name, start, row, encoding):
    for module in (table, csv_file):
        monkeypatch.setattr(module, "MAX_ROWS", 1000)
    text = start + "".join(map(row.format, range(1000)))
    Path(name).write_bytes(text.encode(encoding))
    assert len(*structopt.read_tables(name)) == 1000
    Path(name).write_bytes((text + row.format(1000)).encode(encoding))
    for module in (files, csv_file):
        monkeypatch.setattr(module, "Row", None)
    with pytest.raises(InputError, match="more rows than the limit of 1,000;"):
        structopt.read_tables(name)


@pytest.mark.parametrize(
    ("switches", "runs", "limit"), [(70, 1, "1,000,000"), (19, 99, "50,000,000")]
)
def test_a_sweeps_archive_is_refused_by_its_header(switches, runs, limit):
    settings = {"space": {str(k): [0, 1] for k in range(switches)}, "runs": runs}
    header = json.dumps({"structopt_format": 2, "settings": settings}).encode()
    np.savez("t.npz", header=np.frombuffer(header, np.uint8))
    with pytest.raises(InputError, match=f"the limit of {limit}"):
        structopt.read_tables("t.npz")
