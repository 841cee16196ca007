"""Users' text stays text, and numbers stay right, in every format."""

import csv
import io
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.console import Console

from legrig.report.cells import (
    escape_latex,
    format_mean,
    format_number,
    format_rows,
    latex_table,
    markdown_table,
    one_line,
)
from legrig.report.csv_files import read_csv, write_csv
from legrig.report.findings import Findings, ReportTable
from legrig.report.terminal import print_findings

NAMES = ["<b>x</b>", "=1+1", "a_b%", "[red]x[/red]", "$\\x$ & #1", "a|b *c* _d_", ":smile:", "{~^}"]
punctuated = st.text("ab1_ *`[]()<>&#;|\\~$!=+-@'\",", min_size=1, max_size=12).filter(
    lambda t: t == t.strip()
)


def printed(findings, width, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    print_findings(findings, Console(file=stream, width=width))
    stream.seek(0)
    return stream.read()


@given(st.lists(st.tuples(punctuated | st.sampled_from(["none", "NA", "007", "é"]), st.floats()), min_size=1))
@example([("'=1", 0.1), ("=1+1", np.inf), ("-2+3", -1e-300), ("-2", 1 / 3), ("@a", np.nan)])
def test_csv_reads_back_and_holds_no_formula(tmp_path_factory, rows):
    path, frame = tmp_path_factory.getbasetemp() / "round.csv", pd.DataFrame(rows, columns=["name", "=value"])
    write_csv(frame, path)
    back = read_csv(path, ["name"])
    assert list(back["name"]) == list(frame["name"])
    np.testing.assert_allclose(back["=value"], frame["=value"], rtol=1e-15)
    header, *body = csv.reader(io.StringIO(path.read_text(encoding="utf-8")))
    for cell in (*header, *(row[0] for row in body)):
        assert cell[0] not in "=+-@" or np.isfinite(float(cell))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_csv_saved_again_by_a_spreadsheet(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes("name;snr_db;x\r\né;inf;1,5\r\nb;3,5;2E-03\r\n;;\r\n".encode(encoding))
    assert read_csv(tmp_path / "a.csv").to_numpy().tolist() == [["é", np.inf, 1.5], ["b", 3.5, 0.002]]


@given(punctuated | st.sampled_from(NAMES))
@example("- a")
@example("1. a")
def test_markdown_renders_as_the_same_text(text):
    html = MarkdownIt().enable(["table", "strikethrough"]).render(markdown_table(text, [["name"], [text]]))
    for start, end in (("<p>", "</p>"), ("<td", "</td>")):
        inside = html[html.index(">", html.index(start)) + 1 : html.index(end)]
        assert "<" not in inside
        assert unescape(inside) == text


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("a_b% --x", r"a\_b\% -{}-x"),
        ("[1] * a|b", r"{[}1] {*} a{\textbar}b"),
        ("3° ± ρ é", r"3{\textdegree} \ensuremath{\pm} \ensuremath{\rho} \'e"),
        ("漢🦵", "{[}U+6F22]{[}U+1F9B5]"),
    ],
)
def test_latex_keeps_what_it_can_set(text, source):
    assert escape_latex(text) == source


@given(st.text(st.characters(max_codepoint=0x2300)) | punctuated | st.sampled_from(NAMES))
def test_any_cell_becomes_balanced_latex(text):
    source = escape_latex(one_line(text))
    assert re.fullmatch("[ -~]*", source)
    bare = re.sub(r"\\.", "", source)
    assert bare.count("{") == bare.count("}")
    assert not set(bare) & set("&%#$")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_latex_table_compiles(tmp_path):
    rows = [["Name", "ISE (deg²·s)"], *([name, "1 ± 2 †"] for name in [*NAMES, "*", "漢" * 5000])]
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    table = latex_table("a", " ".join(NAMES), rows)
    (tmp_path / "t.tex").write_text(f"{preamble}\n{table}\\end{{document}}", encoding="ascii")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_terminal_shows_names_as_typed_and_drops_escapes():
    table = ReportTable("t", "c", pd.DataFrame({"name": [*NAMES, "a\x1b[2Jb"]}))
    text = printed(Findings("t", NAMES, [table], warnings=NAMES), 100)
    assert [text.count(name) for name in NAMES] == [3] * len(NAMES)
    assert "\x1b" not in text


@pytest.mark.parametrize("width", [60, 80, 120])
def test_terminal_clips_no_figure_of_a_wide_table(width):
    cells = {f"A long header {n} (N)": [f"{n}23.4 ± {n}.56"] for n in range(1, 14)}
    text = printed(
        Findings(
            "t",
            [],
            [ReportTable("t", "c", pd.DataFrame({"gait.speed": [1.2], "Estimator": ["narx"]} | cells))],
        ),
        width,
    )
    lines = text.splitlines()
    assert max(map(len, lines)) <= width
    assert all(any(cell in line and "narx" in line for line in lines) for [cell] in cells.values())


def test_terminal_without_unicode():
    table = ReportTable("t", "c", pd.DataFrame({"name": ["漢"], "ISE (deg²)": ["1 ± 2"]}))
    assert "1 +- 2" in printed(Findings("t", ["−3°"], [table]), 80, "ascii")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1194.3, "1194"),
        (27.04321, "27.0"),
        (14.22, "14.22"),
        (9.9971, "10.0"),
        (0.99681, "0.997"),
        (np.inf, "inf"),
        (-0.0, "0"),
        (2.346e-7, "2.35e-07"),
        (np.nan, "–"),
    ],
)
def test_numbers_are_rounded_for_reading(value, text):
    assert format_number(value) == text


def test_only_a_correlation_gets_a_fourth_decimal():
    frame = pd.DataFrame({"r": [0.99961, -0.99681, 0.51234], "Ankle (deg)": [0.99961, 0.99681, 0.51234]})
    assert format_rows(frame, ["r"])[1:] == [["0.9996", "1.00"], ["-0.9968", "0.997"], ["0.512", "0.512"]]


@pytest.mark.parametrize(("spread", "text"), [(0, "23.6"), (0.04, "23.6"), (0.06, "23.6 ± 0.1")])
def test_a_spread_that_rounds_to_nothing_is_left_out(spread, text):
    assert format_mean(23.6, spread) == text


@given(st.floats(-1e12, 1e12, allow_subnormal=False))
def test_rounding_stays_within_half_a_percent(value):
    assert float(format_number(value)) == pytest.approx(value, rel=0.005, abs=0)
    assert float(format_mean(value)) == pytest.approx(value, rel=0.005, abs=0)
