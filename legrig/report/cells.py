"""A table's values as the text that people read, and the table in Markdown and LaTeX. A cell stays text."""

import math
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

MISSING = "–"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
_STARTS_AS_NUMBER = re.compile(r"[-+−]?(\d(?!.* dB$)|inf$)")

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


def one_line(text: str) -> str:
    """Line breaks and terminal escapes in a user's text become spaces."""
    return _CONTROL.sub(" ", text)


def _needs_no_exponent(value: float) -> bool:
    return 1e-4 <= abs(value) < 1e7


def _format_beside(value: float, mean: float) -> str:
    """`value` to the decimal place at which `mean` shows three significant digits."""
    if math.isnan(value):
        return MISSING
    if not _needs_no_exponent(mean):
        return f"{value:.3g}"
    exponent = int(f"{mean:.2e}".partition("e")[2])  # after rounding, so that 9.997 counts as 10.0
    return f"{value:.{max(0, 2 - exponent)}f}"


def format_number(value: float) -> str:
    """Round to three significant digits, or to a whole number. A short exact value (14.22) stays whole."""
    if value == 0:
        return "0"
    if _needs_no_exponent(value) and float(f"{value:.4g}") == value:
        return f"{value:.7g}"
    return _format_beside(value, value)


def _format_cell(value: Any, is_correlation: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return MISSING if value is None or value is pd.NA else one_line(str(value))
    if is_correlation and 0.99 < abs(float(value)) < 1:  # it must not round up to 1.00
        return f"{value:.4f}"
    return format_number(float(value))


def format_rows(frame: pd.DataFrame, correlations: Collection[str] = ()) -> list[list[str]]:
    """Return the header and each row as text. The columns named in `correlations` get a fourth decimal near ±1."""
    is_correlation = [name in correlations for name in frame.columns]
    header = [one_line(str(name)) for name in frame.columns]
    return [header, *(list(map(_format_cell, row, is_correlation)) for row in frame.itertuples(index=False))]


def numeric_columns(rows: list[list[str]]) -> list[bool]:
    """Tell which columns are mostly numbers, and so are set flush right. `rows` starts with the header."""
    numeric = []
    for _, *cells in zip(*rows, strict=True):
        is_number = [bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells if cell not in ("", MISSING)]
        numeric.append(2 * sum(is_number) >= len(is_number))
    return numeric


def format_mean(mean: float, spread: float = math.nan) -> str:
    """Write a mean as in 3.14 ± 0.20, or the mean alone where there is no spread in the digits shown."""
    mean_text = _format_beside(mean, mean)
    spread_text = _format_beside(spread, mean)
    if spread_text == MISSING or float(spread_text) == 0:
        return mean_text
    return f"{mean_text} ± {spread_text}"


def format_interval(low: float, high: float) -> str:
    """Write an interval as in 9.3 to 10.0, with both ends to the decimal place of the larger."""
    if math.isnan(low):
        return MISSING
    largest = max(abs(low), abs(high))
    return f"{_format_beside(low, largest)} to {_format_beside(high, largest)}"


def listed(names: Sequence[str]) -> str:
    """Join names as in "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """Count a noun, as in "1 seed" and "2 seeds"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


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


@lru_cache(maxsize=4096)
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
