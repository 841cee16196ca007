"""Make the built-in gait: `python tools/make_templates.py DATA [OUT]`. See docs/data.md."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError
from legrig.gaitdata.averaging import template_from_recording
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import LEGS
from legrig.gaitdata.speeds import (
    FOLDER,
    SLOW_WALK_M_S,
    TREND_FILE,
    TREND_FORMAT,
    from_vector,
    template_file,
    to_vector,
)
from legrig.gaitdata.strides import find_strides
from legrig.gaitdata.template import GaitTemplate

MEASURED_TRIALS = {1.0: "walk36", 1.25: "walk45"}
MEASURED_SOURCE = "subject 06 of Wang et al. (2023), doi 10.5281/zenodo.6457662"
SLOW_SOURCE = "subject 1 of Fukuchi et al. (2018), doi 10.7717/peerj.4640"
TREND_SOURCE = "Schreiber and Moissenet (2019), doi 10.6084/m9.figshare.7734767"


def measured_template(data: Path, speed_m_s: float) -> GaitTemplate:
    """The mean clean right stride of the treadmill trial at one of the speeds in `MEASURED_TRIALS`."""
    folder = data / "wang2023" / MEASURED_TRIALS[speed_m_s]
    recording = read_recording(folder / name for name in ("ik.sto", "XLD.mot", "id.sto"))
    return replace(template_from_recording(recording, "right", speed_m_s), source=MEASURED_SOURCE)


def slow_template(data: Path) -> GaitTemplate:
    """The mean clean stride of both legs at `SLOW_WALK_M_S`. One leg carries more, and their mean half the weight."""
    recording = read_recording(data / "fukuchi2018" / "WBDS01walkT01.c3d")
    strides = [to_vector(template_from_recording(recording, leg, SLOW_WALK_M_S)) for leg in LEGS]
    return from_vector(np.mean(strides, axis=0), SLOW_WALK_M_S, SLOW_SOURCE)


def _stride_vectors(path: Path) -> list[Floats]:
    """Log speed, then `to_vector`, for each leg that has a clean stride with every channel."""
    recording = read_recording(path)
    legs = [leg for leg in LEGS if find_strides(recording, leg).clean]
    templates = [template_from_recording(recording, leg) for leg in legs]
    whole = [one for one in templates if one.has_hip_height and one.has_fx and one.has_moment]
    return [np.concatenate([[np.log(one.speed_m_s)], to_vector(one)]) for one in whole]


def speed_trend(data: Path) -> dict[str, object]:
    """The least-squares slope against log speed within each person, so that their differences drop out."""
    people = []
    for folder in sorted(path for path in (data / "schreiber2019").iterdir() if path.is_dir()):
        trials = [vectors for path in sorted(folder.glob("*_C*.c3d")) if (vectors := _stride_vectors(path))]
        if len(trials) > 1:
            means = np.array([np.mean(vectors, axis=0) for vectors in trials])
            people.append(means - means.mean(axis=0))
    if not people:
        raise InputError(f"{data / 'schreiber2019'}: nobody has clean strides at two speeds.")
    rows = np.vstack(people)
    return {
        "format": "legrig-speed-trend",
        "format_version": TREND_FORMAT.version,
        "source": TREND_SOURCE,
        "people": len(people),
        "change_per_log_speed": (rows[:, 0] @ rows[:, 1:] / (rows[:, 0] @ rows[:, 0])).round(8).tolist(),
    }


def main() -> None:
    """Write the measured templates and the speed trend, from the data sets named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="the folder that holds wang2023, fukuchi2018 and schreiber2019"
    )
    parser.add_argument("out", type=Path, nargs="?", default=FOLDER)
    arguments = parser.parse_args()
    try:
        templates = {speed: measured_template(arguments.data, speed) for speed in MEASURED_TRIALS}
        templates[SLOW_WALK_M_S] = slow_template(arguments.data)
        trend = speed_trend(arguments.data)
    except (InputError, OSError) as error:
        parser.error(str(error))
    for speed_m_s, template in templates.items():
        write_atomically(arguments.out / template_file(speed_m_s), template.to_json())
    write_atomically(arguments.out / TREND_FILE, json.dumps(trend) + "\n")
    print(f"Wrote {len(templates)} templates and the trend of {trend['people']} people to {arguments.out}")


if __name__ == "__main__":
    main()
