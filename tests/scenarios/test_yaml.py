import contextlib
import math

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import legrig
from legrig.core.yaml_text import dump_yaml, parse_yaml

NAMES = ["on", "off", "1.1", "1.10", "010", "10", "null", "~", "2024-01-02", "1e3", "NA", "options", "cases"]


def test_names_keep_their_spelling_in_the_table_the_report_and_the_written_scenario(tmp_path):
    cases = "".join(f"  {name}: {{Controller.rho: {index / 100}}}\n" for index, name in enumerate(NAMES))
    short = "seeds: 1\nstrides: 1\nwarmup_strides: 0\nnoise.snr_db: none\n"
    (tmp_path / "mine.yaml").write_text(f"{short}estimators: [{{1.50: replay}}]\ncases:\n{cases}")
    runs = legrig.sweep(tmp_path / "mine.yaml", out=tmp_path / "out", jobs=1)
    assert (runs["case"].tolist(), set(runs["estimator"])) == (NAMES, {"1.50"})
    report = (tmp_path / "out" / "report.html").read_text()
    assert all(f">{name}<" in report for name in NAMES)
    assert list(yaml.safe_load((tmp_path / "out" / "scenario.yaml").read_text())["cases"]) == NAMES
    written = legrig.load_scenario(tmp_path / "out" / "scenario.yaml")
    assert written.cases["1.10"] == {"controller": {"rho": 0.03}}


@pytest.mark.parametrize(
    "value",
    [
        *("!!int [1]", "!!int x", "!!int ''", "!!bool maybe", "!!bool {a: 1}", "!!float ''", "!!null 3"),
        *("!!timestamp x", "!!binary '%'", "!!set {a}", "!!omap [a]", "!!map x", "!!seq {}", "!!str [a]"),
        *("!mine 1", "{!!bool maybe: 1}", "{[a]: 1}", "{<<: 3}", "{<<: [[]]}", '"\\ud800"'),
    ],
)
def test_a_bad_tag_key_or_merge_names_its_line(value):
    with pytest.raises(legrig.InputError, match=r"mine\.yaml, line 2: "):
        parse_yaml(f"seeds: 1\nname: {value}", "mine.yaml")


def test_tags_aliases_and_merges_mean_what_they_do_to_pyyaml():
    text = """
    a: &a {x: !!float 1, y: !!str 2, z: [!!int '3', -.inf, Yes, ~, 1_000.5]}
    b: &b {<<: *a, y: own, w: 4}
    c: {x: first, <<: [{w: 5}, *b], '<<x': 6}
    """
    assert parse_yaml(text, "") == yaml.safe_load(text)
    assert math.isnan(parse_yaml(".NaN", ""))


@pytest.mark.parametrize("level", ["{{<<: [{0}]}}", "[{0}]"])
def test_nested_merges_and_aliases_are_refused_before_they_are_written_out(level):
    lines = [f"a{n + 1}: &a{n + 1} " + level.format(", ".join([f"*a{n}"] * 9)) for n in range(15)]
    with pytest.raises(legrig.InputError, match="aliases written out"):  # there would be 9 ** 15
        parse_yaml("\n".join(["a0: &a0 {x: 1}", *lines]), "mine.yaml")


@pytest.mark.parametrize("text", ["&a {<<: *a}", "[" * 600, "[" * 60 + "]" * 60])
def test_endless_nesting_is_refused(text):
    with pytest.raises(legrig.InputError, match="nested too deeply"):
        parse_yaml(text, "mine.yaml")


@given(st.sampled_from(NAMES) | st.text("0189_.eEx+", min_size=1, max_size=6) | st.dates().map(str))
def test_a_key_is_the_text_that_was_typed(name):
    assert parse_yaml(f"{name}: 1", "") == {name: 1}


words = st.sampled_from([*NAMES, "<<", "", "=", "1_0", ".inf"]) | st.text("abé01.-: #'\"\n", max_size=5)
trees = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False) | st.integers(-(10**20), 10**20) | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(words, trees, max_size=3))
def test_what_is_written_reads_back_the_same(tree):
    assert parse_yaml(dump_yaml(tree), "") == tree


TAGS = "int float bool null str binary timestamp set omap pairs map seq merge value python/name:os.getcwd"
PIECES = [f"!!{tag} " for tag in TAGS.split()] + [
    *"[]{},1x\n?!%",
    ": ",
    "- ",
    "<<",
    "&a ",
    "*a ",
    '"\\UFFFFFFFF"',
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_is_read_as_plain_values_or_refused(text):
    with contextlib.suppress(legrig.InputError):
        tree = {"key": parse_yaml(text, "mine.yaml")}
        assert parse_yaml(dump_yaml(tree), "") == tree
