import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from legrig.estimators.registry import ESTIMATORS
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.looks import LOOKS, look
from legrig.report.plots import bland_altman, cut_strides, mean_stride
from legrig.report.publish import publish
from legrig.report.style import add_legend, line_style, new_figure


def findings_with_a_plot():
    figure, axes = new_figure()
    axes[0, 0].loglog([1, 10], [0.01, 100], **line_style("$\\broken{$"))
    axes[0, 0].set(xlabel="$\\x$")
    add_legend(figure)
    table = ReportTable(
        "scores", "<i>Scores</i>", pd.DataFrame({"name": ["<b>x</b>"], "RMS (N)": [27.04321]})
    )
    return Findings("Title", ["The answer."], [table, Plot("curve", "A curve", figure)], "legrig x")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("[!.]*.*")}


def test_publishing_gives_every_format_and_the_same_bytes_again(tmp_path):
    for name in "ab":
        publish(findings_with_a_plot(), tmp_path / name)
    files = contents(tmp_path / "a")
    assert files == contents(tmp_path / "b")
    assert set(files) == {
        "report.html",
        "report.json",
        *(f"tables/scores.{suffix}" for suffix in ("csv", "md", "tex")),
        *(f"figures/curve.{suffix}" for suffix in ("png", "pdf", "svg")),
    }
    assert files["tables/scores.csv"] == b"name,RMS (N)\n<b>x</b>,27.0432\n"
    assert b"$\\broken{$" in files["figures/curve.svg"]
    assert b"mathdefault" not in files["figures/curve.svg"]
    page = files["report.html"].decode()
    assert page.index("The answer.") < page.index("&lt;b&gt;x&lt;/b&gt;") < page.index("legrig x")


def test_report_command_remakes_the_page(cli, tmp_path):
    page = publish(findings_with_a_plot(), tmp_path / "out", vector=False)
    before = contents(tmp_path / "out")
    page.unlink()
    (tmp_path / "out/tables/scores.tex").unlink()
    assert cli("report", "out").status == 0
    assert contents(tmp_path / "out") == before
    (tmp_path / "out/figures/curve.png").unlink()
    assert "curve.png: missing" in cli("report", "out").err


def test_stale_tables_go_and_the_users_files_stay(tmp_path):
    frame = pd.DataFrame({"x": [1]})
    publish(Findings("t", [], [ReportTable("old", "c", frame)]), tmp_path)
    (tmp_path / "tables/mine.csv").write_text("kept")
    publish(Findings("t", [], [ReportTable("a/b", "c", frame), ReportTable("A b", "c", frame)]), tmp_path)
    assert {path.stem for path in (tmp_path / "tables").iterdir()} == {"mine", "a-b", "A-b-2"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "has neither report.json"),
        ('{"format_version": 1, "tit', "damaged"),
        ("[1]", "no format_version"),
        ('{"format_version": 2}', "Upgrade legrig"),
        ('{"format_version": 1}', "title"),
    ],
)
def test_a_bad_folder_is_refused(cli, tmp_path, content, message):
    if content:
        (tmp_path / "report.json").write_text(content)
    done = cli("report", ".")
    assert done.status == 2
    assert message in done.err


def test_the_first_manifest_format_still_opens(cli, tmp_path):
    table = {"kind": "table", "name": "t", "caption": "c", "rows": [["a", "b"], ["narx", "1.5"]]}
    texts = {"title": "T", "answer": ["A"], "warnings": [], "notes": [], "command": ""}
    (tmp_path / "report.json").write_text(json.dumps({"format_version": 1, "items": [table]} | texts))
    assert cli("report", ".").status == 0
    assert "| narx | 1.5 |" in (tmp_path / "tables/t.md").read_text()


def test_every_estimator_has_its_own_look():
    looks = [look(name) for name in ESTIMATORS]
    assert len({each.colour for each in looks}) == len({each.marker for each in looks}) == len(ESTIMATORS)
    assert look("mine.py:Mine") == look("mine.py:Mine") != look("mine.py:Other")
    assert look("mine.py:Mine").colour not in {each.colour for each in LOOKS.values()}


def test_strides_are_cut_whole_from_an_uneven_phase():
    phase = -0.7 + np.linspace(0, 2.1, 900) ** 2  # ends part of the way into the fourth stride
    strides = cut_strides(np.column_stack([phase, np.sin(2 * np.pi * phase)]), phase)
    grid = np.linspace(0, 1, 101)
    np.testing.assert_allclose(strides[..., 0], np.arange(3)[:, None] + grid, atol=1e-12)
    np.testing.assert_allclose(strides[..., 1], np.tile(np.sin(2 * np.pi * grid), (3, 1)), atol=1e-3)


def test_mean_stride_draws_the_mean_and_one_standard_deviation():
    panel = new_figure()[1][0, 0]
    mean_stride(panel, np.repeat([[1.0], [3.0], [5.0]], 11, axis=1), "narx", "Force (N)")
    assert set(panel.lines[0].get_ydata()) == {3}
    assert set(panel.patches[0].get_xy()[:, 1]) == {1, 5}
    assert to_hex(panel.lines[0].get_color()) == "#0072b2"


def test_bland_altman_draws_bias_and_limits():
    panel = new_figure()[1][0, 0]
    bland_altman(panel, np.array([11.0, 22, 33, 9]), np.array([10, 20, 30, np.nan]), "narx", "N")
    assert [line.get_ydata()[0] for line in panel.lines[1:]] == pytest.approx([3.96, 2, 0.04])
