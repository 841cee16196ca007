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
LINK = re.compile(r"\]\((?!https?:)([^)\s]+)\)")
RESULTS = ROOT / "results"
# The changelog names what has gone, and the references are printed from the code.
WRITTEN_PAGES = [page for page in PAGES if page.stem not in ("CHANGELOG", "api", "scenario-keys")]


def page_name(page):
    return page.parent.name if page.is_relative_to(RESULTS) else page.stem


def linked_files(page):
    links = LINK.findall(page.read_text("utf-8"))
    return {(page.parent / link.partition("#")[0]).resolve() for link in links}


each_page = pytest.mark.parametrize("page", PAGES, ids=page_name)


@each_page
def test_quoted_tables_are_current(page):
    assert page.read_text("utf-8") == refreshed(page), "run `make docs`"


@each_page
def test_links_lead_somewhere(page):
    for link in LINK.findall(page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                link
            )


def test_every_page_and_results_folder_is_in_an_index():
    assert set(ROOT.glob("docs/*.md")) - linked_files(ROOT / "README.md") == set()
    pages = {folder / "README.md" for folder in RESULTS.iterdir() if folder.is_dir()}
    assert pages - linked_files(RESULTS / "README.md") == set()


def test_only_linked_figures_are_kept():
    figures = {file for kind in ("png", "svg", "gif", "pdf") for file in RESULTS.rglob(f"*.{kind}")}
    assert figures - set().union(*map(linked_files, PAGES)) == set()


def test_pages_that_the_source_names_exist():
    folders = ("legrig", "simulator", "controllers", "estimators", "scenarios", "benchmarks", "examples")
    sources = [
        file for name in folders for kind in ("py", "yaml") for file in (ROOT / name).rglob(f"*.{kind}")
    ]
    named = {
        (page, source.name)
        for source in sources
        for page in re.findall(r"\b(?:docs|results)/[\w/-]+\.md", source.read_text("utf-8"))
    }
    assert {(page, source) for page, source in named if not (ROOT / page).exists()} == set()


@pytest.mark.parametrize("page", WRITTEN_PAGES, ids=page_name)
def test_keys_names_and_paths_in_the_text_exist(page):
    text = page.read_text("utf-8")
    keys = re.findall(r"^\| `([\w.]+)", (ROOT / "docs/scenario-keys.md").read_text("utf-8"), re.M)
    blocks = "|".join({key.split(".")[0] for key in keys if "." in key})
    for named in re.findall(rf"`((?:{blocks})(?:\.(?!py`|csv`|json`)\w+)+)[`:]", text):
        key = re.sub(r"^actuators\.(thigh|knee|ankle)", "actuators.JOINT", named)
        assert any(f"{real}.".startswith(f"{key}.") or key.startswith(f"{real}.") for real in keys), named
    for name in re.findall(r"`legrig\.(\w{3,})[`(]", text):
        assert name in legrig.__all__ or (ROOT / "legrig" / name).exists(), name
    folders = "legrig|simulator|controllers|estimators|scenarios|benchmarks|tools|tests"
    for path in re.findall(rf"[` ]((?:{folders})/[\w/]+\.py)", text):
        assert (ROOT / path).exists(), path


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
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=page_name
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
    ("script", "printed"),
    [("noise_sweep", "replay"), ("compare_estimators", "fz_estimate_n"), ("tune_gains", "chatter_share")],
)
def test_examples_run(script, printed, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples")
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
