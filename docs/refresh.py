"""Copies the current tables, examples and references into the manual: python docs/refresh.py [PAGE...]

A page marks each copy with `<!-- SOURCE -->` and `<!-- end -->`. SOURCE is a Markdown table under
results/, a file under examples/, `scenario keys` or `api reference`.
"""

import re
import sys
from pathlib import Path

from api_reference import api_markdown

from legrig.scenarios.documentation import keys_markdown

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("results/**/README.md")),
]
_GENERATED = {"scenario keys": keys_markdown, "api reference": api_markdown}
_SOURCE = "|".join([r"results/\S+", r"examples/\S+", *_GENERATED])
_BLOCK = re.compile(rf"^(<!-- ({_SOURCE}) -->\n).*?^(<!-- end -->)", re.S | re.M)


def _content(source: str) -> str:
    if source in _GENERATED:
        return _GENERATED[source]()
    text = (ROOT / source).read_text("utf-8")
    return f"```python\n# {Path(source).name}\n{text}```\n" if source.endswith(".py") else text


def refreshed(page: Path) -> str:
    """The page's text, with every marked copy made afresh from its source."""
    return _BLOCK.sub(lambda block: block[1] + _content(block[2]) + block[3], page.read_text("utf-8"))


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        page.write_text(refreshed(page), "utf-8")
