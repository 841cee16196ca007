"""A table in Markdown and in LaTeX. Whatever a cell holds stays text."""

import re
import unicodedata

from legrig.report.cells import numeric_columns

# An underscore inside a word and a lone < or > mean nothing in Markdown, and read better bare.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|~$]|^[#>]|(?<![^\W_])_|_(?![^\W_])")
_STARTS_A_LIST = re.compile(r"^(\d*)([-+.)])(?=[ -]|$)")
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ these would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "µ": r"$\mu$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "→": r"$\rightarrow$",
    "√": r"$\surd$",
    "—": "---",
    "’": "'",
    "†": r"\dag{}",
    **{
        letter: "$\\" + (str.title if letter.isupper() else str.lower)(name.replace("LAMDA", "LAMBDA")) + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in unicodedata.name(letter).split()[-1:]
    },
}


def escape_markdown(text: str) -> str:
    """Text that CommonMark, with tables and strikethrough, renders as it was typed."""
    text = re.sub(r"<(?! )", "&lt;", re.sub(r"&(?=[\w#])", "&amp;", text))
    return _MARKDOWN_SPECIAL.sub(lambda match: f"\\{match[0]}", text)


def _latex_letter(letter: str) -> str:
    """Plain pdfLaTeX sets Latin letters, and stops at other scripts: those are given by their code."""
    if letter in _LATEX:
        return _LATEX[letter]
    if letter.isascii() or (letter.isalpha() and letter <= "\u017e"):
        return letter
    plain = unicodedata.normalize("NFKC", letter)
    return "".join(map(_latex_letter, plain)) if plain != letter else f"{{[}}U+{ord(letter):04X}{{]}}"


def escape_latex(text: str) -> str:
    """Text that pdfLaTeX sets as it was typed."""
    pieces = ("".join(map(_latex_letter, piece)) for piece in re.split("(?<=-)(?=-)", text))
    return "{}".join(pieces)  # two hyphens would join into a dash


def markdown_table(caption: str, rows: list[list[str]]) -> str:
    """`rows` starts with the header."""
    header, *body = ([escape_markdown(cell) for cell in row] for row in rows)
    rule = ["---:" if numeric else "---" for numeric in numeric_columns(rows)]
    lines = (f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
    paragraph = _STARTS_A_LIST.sub(r"\1\\\2", escape_markdown(caption))
    return f"{paragraph}\n\n{''.join(lines)}"


def latex_table(name: str, caption: str, rows: list[list[str]]) -> str:
    """A float for `\\input`, shrunk to the line's width where it is wider."""
    header, *body = (" & ".join(map(escape_latex, row)) + r" \\" for row in rows)
    alignment = "".join("r" if numeric else "l" for numeric in numeric_columns(rows))
    lines = (
        r"% Needs \usepackage{booktabs,graphicx}",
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
