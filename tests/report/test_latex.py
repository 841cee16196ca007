"""Any text gives a table that pdfLaTeX compiles with the preamble that the manual asks for."""

import re
import shutil
import subprocess
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from legrig.report.latex import escape_latex, latex_table

PREAMBLE = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\listoftables"
NAMES = [
    "<b>x</b>",
    "a_b%",
    "[red]x",
    "$\\x$ & #1",
    "{~^}",
    "*",
    "Wałęsa Đặng Þórð",
    "Ѓіз ά θ₀ √2 ‖ 漢 🦵",
    "a\0\x7f",
]
# Latin, accents, Greek and Cyrillic; more Latin and Greek, punctuation and symbols; ligatures; emoji.
BLOCKS = [(0, 0x530), (0x1E00, 0x2300), (0xFB00, 0xFB07), (0x1F600, 0x1F610)]
# The commands of the LaTeX2e kernel that its default encoding lacks (fntguide; ot1enc.def against t1enc.def).
ONLY_IN_T1 = r"\\(k|dj|DJ|dh|DH|th|TH|ng|NG|guill\w+|quotedblbase)\b"


def characters(blocks):
    return "".join(chr(code) for block in blocks for code in range(*block))


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("a_b% <b> --x", r"a\_b\% \textless{}b\textgreater{} -{}-x"),
        ("3° ± ρ µ", r"3$^\circ$ $\pm$ $\rho$ $\mu$"),
        ("Wałęsa", r"Wa\l{}{\fontencoding{T1}\selectfont\k{e}}sa"),
        ("þ", r"{\fontencoding{T1}\selectfont\th}"),
        ("Martí ệ ế", r"Mart\'{\i} \d{\^{e}} \^{e}{[}U+0301{]}"),
        ("Αά", r"A$\acute{\alpha}$"),
        ("ﬁ 漢🦵\x07", "fi {[}U+6F22{]}{[}U+1F9B5{]}{[}U+0007{]}"),
    ],
)
def test_text_is_kept_where_latex_can_set_it(text, source):
    assert escape_latex(text) == escape_latex(unicodedata.normalize("NFD", text)) == source


def test_european_alphabets_need_no_code():
    letters = "ąćęłńóśźżčďěňřšťůžđðþæøåßőűğışțñçëœāėįųģļ"
    letters += "αβγδεζηθικλμνξοπρςστυφχψωάέ абвгдеёжзийклмнопрстуфхцчшщъыьэюяєії"
    assert "U+" not in escape_latex(letters + letters.upper())


@given(st.text(st.characters() | st.sampled_from(characters(BLOCKS))))
def test_any_text_becomes_balanced_ascii(text):
    source = escape_latex(text)
    assert re.fullmatch("[ -~]*", source)
    assert not re.search(ONLY_IN_T1, re.sub(r"\\fontencoding\{T1\}\\selectfont\\\w+", "", source))
    bare = re.sub(r"\\.", "", source)
    assert bare.count("{") == bare.count("}")
    assert bare.count("$") % 2 == 0
    assert not set(bare) & set("&%#_~")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_whole_unicode_blocks_compile(tmp_path):
    text = characters(BLOCKS)
    cells = [*NAMES, "漢" * 5000, *(text[start : start + 16] for start in range(0, len(text), 16))]
    table = latex_table(
        "a_b", " ".join(NAMES), [["Name", "ISE (deg²·s)"], *([cell, "1 ± 2 †"] for cell in cells)]
    )
    (tmp_path / "t.tex").write_text(f"{PREAMBLE}\n{table}\\end{{document}}", encoding="ascii")
    for _ in range(2):  # the second pass sets the caption again, in the list of tables
        done = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
        )
        assert done.returncode == 0, done.stdout.decode(errors="replace")
    assert b"Missing character" not in (tmp_path / "t.log").read_bytes()
