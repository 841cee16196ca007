"""Write findings into a folder: report.html, report.json, tables/ and figures/."""

import base64
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from legrig.core.errors import InputError
from legrig.core.outputs import claim_folder, remove_outputs, write_outputs
from legrig.report.cells import format_rows, latex_table, markdown_table, numeric_columns, one_line
from legrig.report.csv_files import csv_text
from legrig.report.findings import Findings, ReportTable
from legrig.report.manifest import FIGURE_FORMATS, MANIFEST, FigureEntry, Manifest, TableEntry, read_manifest

PAGE = "report.html"
CSV_DIGITS = 6
MAX_PAGE_ROWS = 300
FOLDED_ROWS = 45


def file_stem(name: str) -> str:
    """A name that every file system takes."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", name).strip("_.-")[:100] or "item"


def _new_stem(name: str, taken: set[str]) -> str:
    stem = base = file_stem(name)
    copy = 1
    while stem.lower() in taken:
        copy += 1
        stem = f"{base}-{copy}"
    taken.add(stem.lower())
    return stem


def _marked_up(table: TableEntry) -> dict[str, bytes]:
    paths = table.files()
    return {
        paths["md"]: markdown_table(table.caption, table.rows).encode(),
        paths["tex"]: latex_table(table.name, table.caption, table.rows).encode(),
    }


def _page(
    manifest: Manifest, files: Mapping[str, bytes], animation: dict[str, Any] | None, has_folder: bool = True
) -> str:
    """One file that opens offline. `files` holds each figure's PNG, by its path in the folder."""
    environment = Environment(
        loader=PackageLoader("legrig.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html.j2").render(
        report=manifest,
        animation=animation,
        has_folder=has_folder,
        png=lambda figure: base64.b64encode(files[figure.files()["png"]]).decode(),
        numeric_columns=numeric_columns,
        max_rows=MAX_PAGE_ROWS,
        folded_rows=FOLDED_ROWS,
    )


def _earlier_items(folder: Path) -> list[TableEntry | FigureEntry]:
    try:
        return read_manifest(folder).items
    except InputError:
        return []


def _stored_files(folder: Path, item: TableEntry | FigureEntry) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in item.files().values() if (folder / name).is_file()}


def _rendered(findings: Findings, vector: bool) -> tuple[list[TableEntry | FigureEntry], dict[str, bytes]]:
    """Return each item's entry in report.json, and the content of its files by their paths in the folder."""
    files: dict[str, bytes] = {}
    entries: list[TableEntry | FigureEntry] = []
    table_stems: set[str] = set()
    figure_stems: set[str] = set()
    for item in findings.items:
        caption = one_line(item.caption)
        section = one_line(item.section)
        if isinstance(item, ReportTable):
            name = _new_stem(item.name, table_stems)
            rows = format_rows(item.frame, item.correlations)
            table = TableEntry(name=name, caption=caption, section=section, rows=rows)
            numbers = item.frame if item.numbers is None else item.numbers
            files[table.files()["csv"]] = csv_text(numbers, digits=CSV_DIGITS).encode(errors="replace")
            files |= _marked_up(table)
            entries.append(table)
        else:
            from legrig.report.style import render  # remaking a page needs no matplotlib

            figure = FigureEntry(name=_new_stem(item.name, figure_stems), caption=caption, section=section)
            for suffix, content in render(item.figure, FIGURE_FORMATS if vector else ("png",)).items():
                files[figure.files()[suffix]] = content
            entries.append(figure)
    return entries, files


def _manifest(
    findings: Findings, entries: list[TableEntry | FigureEntry], from_runs: bool = False
) -> Manifest:
    return Manifest(
        from_runs=from_runs,
        title=one_line(findings.title),
        answer=list(map(one_line, findings.answer)),
        warnings=list(map(one_line, findings.warnings)),
        notes=list(map(one_line, findings.notes)),
        command="\n".join(map(one_line, findings.command.splitlines())),
        items=entries,
    )


def single_page(findings: Findings) -> str:
    """Return the report as one page that refers to no other file."""
    entries, files = _rendered(findings, vector=False)
    return _page(_manifest(findings, entries), files, findings.animation, has_folder=False)


def publish(
    findings: Findings,
    folder: Path,
    *,
    vector: bool = True,
    from_runs: bool = False,
    kept_figures: Collection[str] = (),
) -> Path:
    """Write the report, and return the page's path. `vector` adds PDF and SVG to each figure's PNG.

    Everything is made before anything is written. An earlier report's tables and figures are removed if this one
    lacks them, except for the figures named in `kept_figures`. The user's own files are never touched.
    """
    entries, files = _rendered(findings, vector)
    with claim_folder(folder):
        earlier = _earlier_items(folder)
        for item in earlier:
            if (
                item.kind == "figure"
                and item.name in kept_figures
                and (folder / item.files()["png"]).is_file()
            ):
                files |= _stored_files(folder, item)
                entries.append(item)
        manifest = _manifest(findings, entries, from_runs)
        files[PAGE] = _page(manifest, files, findings.animation).encode()
        files[MANIFEST] = f"{manifest.model_dump_json(indent=1)}\n".encode()
        write_outputs({folder / name: content for name, content in files.items()})
        remove_outputs(
            folder / name for item in earlier for name in item.files().values() if name not in files
        )
    return folder / PAGE


def republish(folder: Path) -> Path:
    """Remake the page, and the Markdown and LaTeX tables, from report.json and the PNG figures."""
    if not (folder / MANIFEST).is_file():
        problem = f"has neither {MANIFEST} nor a sweep's runs" if folder.is_dir() else "not a folder"
        raise InputError(
            f"{folder}: {problem}. Name the folder of a finished run, tuning, study or evaluation."
        )
    manifest = read_manifest(folder)
    files: dict[str, bytes] = {}
    for item in manifest.items:
        if isinstance(item, TableEntry):
            files |= _marked_up(item)
            continue
        png = item.files()["png"]
        if not (folder / png).is_file():
            raise InputError(f"{folder / png}: missing. Restore it, or run again: {manifest.command}")
        files[png] = (folder / png).read_bytes()
    files[PAGE] = _page(manifest, files, None).encode()
    with claim_folder(folder):
        write_outputs({folder / name: content for name, content in files.items()})
    return folder / PAGE
