"""The manual's commands run, its links lead somewhere, and its tables are the current ones."""

import inspect
import re
import runpy
import shlex
import shutil
import subprocess
from dataclasses import is_dataclass
from pathlib import Path

import pytest
from api_reference import api_markdown
from refresh import PAGES, ROOT, refreshed

import legrig

BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.S | re.M)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@each_page
def test_quoted_tables_are_current(page):
    assert page.read_text("utf-8") == refreshed(page), "run `make docs`"


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                link
            )


def test_the_reference_has_every_public_name_with_its_arguments_and_fields():
    entries = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^##|\Z)", api_markdown(), re.S | re.M))
    assert sorted(entries) == sorted(legrig.__all__)
    for name, text in entries.items():
        thing = getattr(legrig, name)
        if inspect.isfunction(thing) or is_dataclass(thing):
            public = [word for word in inspect.signature(thing).parameters if not word.startswith("_")]
            assert [word for word in public if f"{word}:" not in text] == [], name
            assert inspect.getdoc(thing) in text or not inspect.isfunction(thing)


def expand(word):
    return sorted(map(str, Path().glob(word))) if word.startswith("data/") and "*" in word else [word]


def run_command(words, cli):
    if words[:2] == ["make", "-C"]:  # in an exported folder
        subprocess.run(words, check=True)
        return
    assert words[0] == "legrig"
    result = cli(*(part for word in words[1:] for part in expand(word)))
    assert result.status == 0, f"{shlex.join(words)}\n{result.err}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.stem
)
def test_commands_and_snippets_run(page, cli, tmp_path, monkeypatch, request):
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {}
    if any(re.search(r"\bdata[/ \n]", code) for _, code in blocks):
        (tmp_path / "data").symlink_to(request.getfixturevalue("data"))
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for language, code in blocks:
        if saved := re.match(r"# (\S+\.(yaml|py))\n", code):
            (tmp_path / saved[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for words in filter(
                None, (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
            ):
                run_command(words, cli)


@pytest.mark.parametrize(
    ("script", "printed"), [("noise_sweep", "replay"), ("compare_estimators", "fz_estimate_n")]
)
def test_examples_run(script, printed, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples")
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
