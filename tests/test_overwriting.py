"""No command or function replaces one of its inputs or a file that it did not write, with or without --force."""

import inspect
import shlex
import shutil
from contextvars import Context
from pathlib import Path

import pytest

import legrig
from legrig.cli.app import COMMANDS
from legrig.core.outputs import RESULT_FILES, claim_folder, write_output
from legrig.tuning.outcome import load_tuning

STORED = Path(__file__).parent / "stored" / "v2"
SHORT = "extends: osl\nestimators: [measured]\nseeds: 1\nstrides: 1\n"
LOG = "--data log.csv --scenario short.yaml"

# Each command that writes one file, with that file's name.
FILE_COMMANDS = {
    "init mine.yaml": "mine.yaml",
    "train narx --rounds 1 --runs 2 --out mine.safetensors": "mine.safetensors",
    f"estimate ekf {LOG} --out mine.csv": "mine.csv",
    "identify log.csv --out mine.yaml": "mine.yaml",
    "identify --excite --out mine.csv": "mine.csv",
    "identify --simulate walk --out mine.csv": "mine.csv",
    "inspect log.csv --plot mine.png": "mine.png",
    "animate sweep --out mine.gif": "mine.gif",
    f"calibrate onboard {LOG} --out mine.safetensors": "mine.safetensors",
    "wear log.csv --scenario short.yaml --out mine.csv": "mine.csv",
    "mjcf short.yaml --out mine.xml": "mine.xml",
    "plot sweep --metric load_rms_n --against estimator --out mine.pdf": "mine.pdf",
}
# Each command that writes the folder `out`, with the kind of its result.
FOLDER_COMMANDS = {
    "run short.yaml --jobs 1 --out out": "sweep",
    "tune short.yaml --jobs 1 --out out": "tuning",
    "export short.yaml --estimator measured --out out": "export",
    f"evaluate ekf {LOG} --out out": "report",
    "study traps --quick --out out": "report",
    "compare sweep sweep --out out": "report",
    "identify log.csv --out out.yaml": "report",
}
FOLDER_FUNCTIONS = {
    "sweep": lambda scenario, **where: legrig.sweep(scenario, jobs=1, **where),
    "tune": lambda scenario, **where: legrig.tune(scenario, jobs=1, **where),
    "export": lambda scenario, **where: legrig.export(scenario, "measured", **where),
}
SAVERS = {
    "write_log": ("mine.csv", lambda path: legrig.write_log(legrig.read_log("log.csv"), path)),
    "mjcf": ("mine.xml", lambda path: legrig.mjcf("short.yaml", out=path, force=True)),
    "explain": ("mine.html", lambda path: legrig.explain("sweep", 0, out=path)),
    "plot": ("mine.png", lambda path: legrig.plot("sweep", against="estimator", out=path, force=True)),
    "Trained.save": ("mine.safetensors", lambda path: legrig.load_model("narx").save(path, force=True)),
    "Identification.save": ("mine.yaml", lambda path: identification().save(path, force=True)),
    "Tuning.save_tables": ("trials.csv", lambda path: tuning().save_tables(path.parent)),
    "Tuning.save_scenario": ("tuned.yaml", lambda path: tuning().save_scenario(path.parent)),
}


def identification():
    return legrig.identify(legrig.simulated_log(seconds=8), "osl")


def tuning():
    return load_tuning(STORED / "tuning", legrig.load_scenario(STORED / "tuning" / "scenario.yaml"), None)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """legrig wrote each of these, so nothing but being an input protects them."""
    monkeypatch.chdir(tmp_path)
    write_output(tmp_path / "short.yaml", SHORT)
    write_output(tmp_path / "child.yaml", "extends: short.yaml\n")
    write_output(tmp_path / "mapping.yaml", "angle_unit: rad\n")
    for name in ("log.csv", "hybrid.safetensors"):
        write_output(tmp_path / name, (STORED / name).read_bytes())
    shutil.copytree(STORED / "sweep", tmp_path / "sweep")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")


def folder_of(command):
    return Path("out-report" if command.startswith("identify") else "out")


@pytest.fixture
def refuses(cli):
    """Check that a command or a function is refused with these words, and that it changes no file."""

    def check(writer, words):
        before = contents()
        if isinstance(writer, str):
            result = cli(*shlex.split(writer))
            assert (result.status, words in result.err) == (2, True), result.err
        else:
            with pytest.raises(legrig.InputError, match=words):
                writer()
        assert contents() == before

    return check


def test_every_command_and_function_that_writes_is_tried_here():
    tried = {command.split()[0] for command in (*FILE_COMMANDS, *FOLDER_COMMANDS)}
    assert tried | {"report", "list", "offline", "explain"} == set(COMMANDS)  # `explain` is among `SAVERS`
    public = {name: getattr(legrig, name) for name in legrig.__all__}
    functions = {name for name, each in public.items() if inspect.isfunction(each)}
    writers = {
        name for name in functions if "write" in name or "out" in inspect.signature(public[name]).parameters
    }
    for name in public.keys() - functions:
        writers |= {
            f"{name}.{member}" for member in dir(public[name]) if member.startswith(("save", "write"))
        }
    assert writers == {*FOLDER_FUNCTIONS, *SAVERS, "compare"}  # the command `compare` only calls it


@pytest.mark.parametrize("force", ["", " --force"])
@pytest.mark.parametrize("command", FILE_COMMANDS)
def test_a_command_keeps_the_users_file(refuses, command, force):
    put(Path(FILE_COMMANDS[command]))
    refuses(command + force, FILE_COMMANDS[command])


@pytest.mark.parametrize("saver", SAVERS)
def test_a_function_replaces_its_own_file_until_the_user_edits_it(refuses, saver):
    name, save = SAVERS[saver]
    path = Path("saved", name)
    write_output(path, "an earlier result")
    save(path)
    assert path.read_bytes() != b"an earlier result"
    put(path)
    refuses(lambda: save(path), "edited since")


@pytest.mark.parametrize(
    "command",
    [
        "identify --excite --scenario short.yaml --out short.yaml",
        "identify --simulate walk --seconds 2 --scenario child.yaml --out short.yaml",
        "identify log.csv --out log.csv",
        "identify log.csv --scenario short.yaml --out short.yaml",
        f"estimate ekf {LOG} --mapping mapping.yaml --out mapping.yaml",
        f"estimate ekf {LOG} --out log.csv",
        f"estimate hybrid.safetensors {LOG} --out hybrid.safetensors",
        "estimate ekf --data log.csv --scenario child.yaml --out short.yaml",
        "train narx --data hybrid.safetensors --out hybrid.safetensors",
        "run sweep/scenario.yaml --set seeds=2 --out sweep",
    ],
)
def test_a_command_keeps_its_inputs(refuses, command):
    refuses(f"{command} --force", "one of the inputs")


def test_write_log_keeps_the_file_that_the_log_came_from(refuses):
    refuses(
        lambda: legrig.write_log(legrig.read_log("log.csv").rows(slice(9)), "log.csv"), "one of the inputs"
    )


@pytest.mark.parametrize("function", FOLDER_FUNCTIONS)
def test_a_function_keeps_its_scenario(refuses, function):
    write_output(Path("out/scenario.yaml"), SHORT)
    refuses(
        lambda: FOLDER_FUNCTIONS[function]("out/scenario.yaml", out="out", force=True), "one of the inputs"
    )


@pytest.mark.parametrize("command", FOLDER_COMMANDS)
def test_a_command_keeps_what_is_not_its_own_in_a_folder(refuses, command):
    folder, kind = folder_of(command), FOLDER_COMMANDS[command]
    put(folder / "thesis.tex")
    refuses(command, "other files")
    for name in RESULT_FILES[kind]:
        put(folder / name)
        refuses(f"{command} --force", name)
        (folder / name).unlink()
    shutil.copytree(STORED / ("tuning" if kind == "sweep" else "sweep"), folder, dirs_exist_ok=True)
    refuses(f"{command} --force", "another command")


@pytest.mark.parametrize("command", [*FOLDER_COMMANDS, "report out", "report out --export"])
def test_a_second_writer_is_refused(refuses, command):
    if command.startswith("report"):
        shutil.copytree(STORED / "sweep", "out")
    first_writer, claim = Context(), claim_folder(folder_of(command))
    first_writer.run(claim.__enter__)
    try:
        refuses(command, "another legrig")
    finally:
        first_writer.run(claim.__exit__, None, None, None)


def test_init_replaces_its_scenario_until_the_user_edits_it(cli, refuses):
    put(Path("legrig.schema.json"))
    assert [cli("init").status, cli("init").status, cli("init", "--force").status] == [0, 2, 0]
    assert Path("legrig.schema.json").read_text() == "mine"
    Path("scenario.yaml").write_bytes(
        Path("scenario.yaml").read_bytes().replace(b"strides: 5", b"strides: 9")
    )
    refuses("init --force", "edited since")


def test_force_replaces_a_sweep_and_keeps_the_users_files_in_it(cli, refuses):
    mine = [
        Path("sweep", name) for name in ("notes.md", "tables/mine.csv", "traces/9-seed9.txt", "figures/a.png")
    ]
    assert cli("report", "sweep", "--no-vector", "--export", "csv").status == 0
    exported = list(Path("sweep/traces").iterdir())
    for path in mine:
        put(path)
    assert cli("run", "short.yaml", "--out", "sweep", "--force", "--jobs", 1).status == 0
    assert {path.read_text() for path in mine} == {"mine"}
    assert exported
    assert not any(path.exists() for path in exported)
    put(Path("sweep/tables/ranking.tex"))
    refuses("report sweep --no-vector", "edited since")
