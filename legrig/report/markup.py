"""A table in Markdown and in LaTeX. Whatever a cell holds stays text."""

import re

from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from legrig.report.cells import numeric_columns

# TeX cannot measure a table more than 5.7 m wide, which a few cells of this length stay well within.
MAX_LATEX_CELL_CHARACTERS = 250

# An underscore inside a word and a lone < or > mean nothing in Markdown, and read better bare.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|~$]|^[#>]|(?<![^\W_])_|_(?![^\W_])")
_STARTS_A_LIST = re.compile(r"^(\d*)([-+.)])(?=[ -]|$)")

# pylatexenc leaves these bare. After a row's \\, a [ or * would be read as its argument, and | is set as a dash.
_TABLE_RULE = UnicodeToLatexConversionRule(
    RULE_DICT, {ord("["): "{[}", ord("*"): "{*}", ord("|"): r"\textbar"}
)
_LATEX = UnicodeToLatexEncoder(
    conversion_rules=[_TABLE_RULE, "defaults"],
    unknown_char_policy=lambda character: f"{{[}}U+{ord(character):04X}]",
    unknown_char_warning=False,
)


def escape_markdown(text: str) -> str:
    """Return source that CommonMark, with tables and strikethrough, renders as `text`."""
    text = re.sub(r"<(?! )", "&lt;", re.sub(r"&(?=[\w#])", "&amp;", text))
    return _MARKDOWN_SPECIAL.sub(lambda match: f"\\{match[0]}", text)


def markdown_table(caption: str, rows: list[list[str]]) -> str:
    """Return the caption as a paragraph, and the table under it. `rows` starts with the header."""
    header, *body = ([escape_markdown(cell) for cell in row] for row in rows)
    rule = ["---:" if numeric else "---" for numeric in numeric_columns(rows)]
    lines = (f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
    paragraph = _STARTS_A_LIST.sub(r"\1\\\2", escape_markdown(caption))
    return f"{paragraph}\n\n{''.join(lines)}"


def escape_latex(text: str) -> str:
    """Return ASCII source that LaTeX sets as `text`. A character with no command becomes its code, [U+6F22]."""
    return re.sub("-(?=-)", "-{}", _LATEX.unicode_to_latex(text))  # two hyphens would join into a dash


def _latex_cell(text: str) -> str:
    is_long = len(text) > MAX_LATEX_CELL_CHARACTERS
    return escape_latex(f"{text[:MAX_LATEX_CELL_CHARACTERS]}…" if is_long else text)


def latex_table(name: str, caption: str, rows: list[list[str]]) -> str:
    """Return a float for `\\input`, shrunk to the line's width if it is wider. `rows` starts with the header."""
    header, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in rows)
    alignment = "".join("r" if numeric else "l" for numeric in numeric_columns(rows))
    lines = (
        r"% Needs \usepackage{booktabs,graphicx}. Names with letters such as the Polish or Cyrillic ones",
        r"% also need \usepackage[T2A,T1]{fontenc}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escape_latex(caption)}}}",
        rf"\label{{tab:{name}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    )
    return "\n".join(lines) + "\n"
