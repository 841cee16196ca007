"""A table in Markdown. Whatever a cell holds stays text."""

import re

from legrig.report.cells import numeric_columns

# An underscore inside a word and a lone < or > mean nothing in Markdown, and read better bare.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|~$]|^[#>]|(?<![^\W_])_|_(?![^\W_])")
_STARTS_A_LIST = re.compile(r"^(\d*)([-+.)])(?=[ -]|$)")


def escape_markdown(text: str) -> str:
    """Text that CommonMark, with tables and strikethrough, renders as it was typed."""
    text = re.sub(r"<(?! )", "&lt;", re.sub(r"&(?=[\w#])", "&amp;", text))
    return _MARKDOWN_SPECIAL.sub(lambda match: f"\\{match[0]}", text)


def markdown_table(caption: str, rows: list[list[str]]) -> str:
    """`rows` starts with the header."""
    header, *body = ([escape_markdown(cell) for cell in row] for row in rows)
    rule = ["---:" if numeric else "---" for numeric in numeric_columns(rows)]
    lines = (f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
    paragraph = _STARTS_A_LIST.sub(r"\1\\\2", escape_markdown(caption))
    return f"{paragraph}\n\n{''.join(lines)}"
