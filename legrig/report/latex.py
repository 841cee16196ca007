"""Tables for pdfLaTeX, in plain ASCII, with any text and no package but booktabs and graphicx.

A character is written as a command only where every LaTeX installation can set it. Any other, which would stop
the compilation, is given by its code, as in [U+6F22].
"""

import re
import unicodedata

from legrig.report.cells import numeric_columns

# TeX cannot measure a table more than 5.7 m wide, which a few cells of this much source stay well within.
MAX_CELL_SOURCE = 1000


def _commands(characters: str, names: str, form: str) -> dict[str, str]:
    """For each character, the command of the name at its place, put into `form`."""
    return {one: form % f"\\{name}" for one, name in zip(characters, names.split(), strict=True)}


# LaTeX's default encoding lacks some letters. T1 has them, and is always loaded.
_IN_T1 = r"{\fontencoding{T1}\selectfont%s}"
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩς"
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega varsigma"
)
_CHARACTERS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ these would be its arguments
    **_commands("\\~^`", "textbackslash textasciitilde textasciicircum textasciigrave", "%s{}"),
    **_commands("<>|¡¿", "textless textgreater textbar textexclamdown textquestiondown", "%s{}"),
    **_commands(
        "†‡§¶©£€¥…•‰",
        "dag ddag S P copyright pounds texteuro textyen dots textbullet textperthousand",
        "%s{}",
    ),
    **_commands("ßæÆœŒøØłŁıȷ", "ss ae AE oe OE o O l L i j", "%s{}"),
    **_commands("đĐðÐþÞŋŊ«»„", "dj DJ dh DH th TH ng NG guillemotleft guillemotright quotedblbase", _IN_T1),
    **_commands(
        "±×÷·≤≥≈≠∞→←√∂‖",
        "pm times div cdot leq geq approx neq infty rightarrow leftarrow surd partial |",
        "$%s$",
    ),
    **_commands(_GREEK, _GREEK_NAMES, "$%s$"),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # Greek letters that look like Latin ones
    '"': "''",
    "“": "{``}",
    "”": "{''}",
    "‘": "{`}",
    "’": "'",
    "‐": "{-}",
    "–": "--",
    "—": "---",
    "⁄": "/",
    "−": "$-$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "ї": r"\"{\i}",
    "Ї": r"\"{I}",
}
_ACCENTS_ABOVE = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c", "` ' ^ ~ = u . \" r H v", "%s"
)
_OGONEK = "\u0328"
_ACCENTS_BELOW = _commands(f"\u0323\u0326\u0327\u0331{_OGONEK}", "d textcommabelow c b k", "%s")
_GREEK_ACCENTS = _commands("\u0301\u0308", "acute ddot", "%s")

# Cyrillic encodings need a line in the preamble, so words go straight to the American Mathematical Society's
# font, which comes with LaTeX. These are its letters by position.
_CYRILLIC = {
    letter: position
    for first, letters in {
        0: "ЊЉЏЭІЄЂЋњљџэієђћЮЖЙЁѴѲЅЯюжйёѵѳѕя",
        65: "АБЦДЕФГХИЈКЛМНОПЧРСТУВЩШЫЗ",
        94: "ЬЪ",
        97: "абцдефгхијклмнопчрстувщшыз",
        126: "ьъ",
    }.items()
    for position, letter in enumerate(letters, first)
}
# The font is global, since a caption is written out for the list of tables only when its page is done.
_IN_CYRILLIC = (
    r"\mbox{\global\expandafter\font\csname wncyr\endcsname=wncyr10 at 1em\csname wncyr\endcsname%s}"
)
# A Cyrillic word, or one character with its combining accents.
_PIECE = re.compile(f"([{''.join(_CYRILLIC)}]+)|(.[\u0300-\u036f]*)", re.DOTALL)


def _character(character: str) -> str:
    """Its command, or that of what it is a variant of (as ﬁ is of fi), or its code."""
    if character in _CHARACTERS:
        return _CHARACTERS[character]
    if character.isascii() and character.isprintable():
        return character
    plain = unicodedata.normalize("NFKC", character)
    return escape_latex(plain) if plain != character else f"{{[}}U+{ord(character):04X}{{]}}"


def _accented(cluster: str) -> str:
    """A character with its accents. LaTeX puts one above a letter and any below; others follow as codes."""
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    text = _character(base)
    if base in _GREEK and marks and marks[0] in _GREEK_ACCENTS:
        text = f"${_GREEK_ACCENTS[marks.pop(0)]}{{{text.strip('$')}}}$"
    elif base.isalpha() and text.isalpha():
        above = next((mark for mark in marks if mark in _ACCENTS_ABOVE), None)
        if above:
            marks.remove(above)
            dotless = {"i": r"\i", "j": r"\j"}.get(text, text)
            text = f"{_ACCENTS_ABOVE[above]}{{{dotless}}}"
        if marks and marks[0] in _ACCENTS_BELOW:
            below = marks.pop(0)
            text = f"{_ACCENTS_BELOW[below]}{{{text}}}"
            text = _IN_T1 % text if below == _OGONEK else text
    else:
        return "".join(map(_character, cluster))
    return text + "".join(map(_character, marks))


def _piece(match: re.Match[str]) -> str:
    cyrillic, cluster = match.groups()
    if cyrillic:  # the braces keep the font's ligatures from joining two letters into a third
        return _IN_CYRILLIC % "".join(rf"\char{_CYRILLIC[letter]}{{}}" for letter in cyrillic)
    if cluster == "-" and match.string.startswith("-", match.end()):
        return "-{}"  # two hyphens would join into a dash
    return _character(cluster) if cluster.isascii() else _accented(cluster)


def escape_latex(text: str) -> str:
    """ASCII source that pdfLaTeX sets as `text`, as far as its own fonts reach."""
    return _PIECE.sub(_piece, unicodedata.normalize("NFC", text))


def _cell(text: str) -> str:
    source = escape_latex(text)
    if len(source) <= MAX_CELL_SOURCE:
        return source
    kept = len(text) * MAX_CELL_SOURCE // len(source) - 2
    return _cell(f"{text[: max(0, kept)]}…")


def latex_table(name: str, caption: str, rows: list[list[str]]) -> str:
    """A float for `\\input`, shrunk to the line's width where it is wider. `rows` starts with the header."""
    header, *body = (" & ".join(map(_cell, row)) + r" \\" for row in rows)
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
