"""`legrig list`."""

from collections.abc import Iterable
from typing import Annotated

import typer


def _print(title: str, header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, title=title, title_justify="left", title_style="bold", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False).print(table, "")


def _wearers() -> Iterable[tuple[str, ...]]:
    from legrig.gaitdata.people import person_named
    from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, PEOPLE

    for person in map(person_named, PEOPLE):
        lengths = f"{person.thigh_length_m:.3f}", f"{person.shank_length_m:.3f}"
        use = "held out of training" if person.name in HELD_OUT_PEOPLE else ""
        yield person.name, f"{person.mass_kg:.1f}", *lengths, f"{person.usual_speed_m_s:.2f}", use


Keys = Annotated[bool, typer.Option("--keys", help="List every scenario key instead, as Markdown.")]
Schema = Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of a scenario instead.")]


def command(keys: Keys = False, schema: Schema = False) -> None:
    """List the built-in scenarios, estimators, controllers, wearers and studies.

    Example: legrig list
    """
    from legrig.controllers.registry import LAWS, PROSTHESES
    from legrig.estimators.registry import ESTIMATORS, FOR_RECORDINGS, describe_sensors
    from legrig.scenarios.assembly import resolve_estimator
    from legrig.scenarios.documentation import json_schema, keys_markdown
    from legrig.scenarios.loading import BUILT_IN, load_scenario
    from legrig.studies.catalog import STUDIES

    if keys or schema:
        print(keys_markdown() if keys else json_schema(), end="")
        return
    scenarios = [(name, load_scenario(name).description) for name in BUILT_IN]
    _print("Scenarios", ("legrig run ...", ""), scenarios)
    sensors = {name: describe_sensors(resolve_estimator(name)) for name in ESTIMATORS}
    estimators = [(name, method.description, sensors[name]) for name, method in ESTIMATORS.items()]
    _print("Estimators", ("estimators: [...]", "", "sensors"), estimators)
    for_recordings = [(name, method.description) for name, method in FOR_RECORDINGS.items()]
    _print("Estimators for recordings", ("legrig estimate ...", ""), for_recordings)
    laws = [(name, law.description) for name, law in LAWS.items()]
    _print("Controllers", ("controller.law: ...", ""), laws)
    prostheses = [(name, law.description) for name, law in PROSTHESES.items()]
    _print("Controllers of knee and ankle alone", ("controller.prosthesis: ...", ""), prostheses)
    _print("Wearers", ("gait.person: ...", "kg", "thigh (m)", "shank (m)", "speed (m/s)", ""), _wearers())
    studies = [
        (name, each.description, ", ".join(each.data_sets) or "none") for name, each in STUDIES.items()
    ]
    _print("Studies", ("legrig study ...", "", "data"), studies)
