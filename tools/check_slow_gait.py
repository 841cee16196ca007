"""How far the slow gaits are from slow walks that they were not fitted to: `python tools/check_slow_gait.py DATA`.

The walks are the 77 of the "very slow" group of Schwartz et al. (2008). They are children's, so speed and stride time
are scaled to an adult's leg. Labs differ in their angles' zeros, so each angle's mean gap is taken off.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xlrd

from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.people_names import PEOPLE
from legrig.gaitdata.speeds import built_in_gait, logarithmic_trend, template_at
from legrig.gaitdata.template import GaitTemplate
from legrig.studies.wearers.trends import PHASE, Stride, rms_row, stride_of

LEG_LENGTH_M = 0.9
_MEAN_COLUMN = 3  # of the very slow group, in every sheet that is read


def very_slow_walk(data: Path) -> tuple[float, Stride]:
    """Return the group's speed in m/s and its mean stride, both for a leg of `LEG_LENGTH_M`."""
    book = xlrd.open_workbook(data / "schwartz2008" / "Schwartz2008.xls")

    def means(sheet: str, name: str) -> list[float]:
        return [
            row[_MEAN_COLUMN].value for row in book.sheet_by_name(sheet).get_rows() if row[0].value == name
        ]

    def curve(sheet: str, name: str) -> np.ndarray:
        values = means(sheet, name)
        return np.interp(PHASE, np.linspace(0, 1, len(values)), values)

    names = (
        "Hip Flex/Extension",
        "Pelvic Ant/Posterior Tilt",
        "Knee Flex/Extension",
        "Ankle Dorsi/Plantarflexion",
    )
    hip, pelvis, knee, ankle = (curve("Joint Rotations", name) for name in names)
    forces = [100 * curve("Ground Reaction Forces", name) for name in ("Anterior/Posterior", "Vertical")]
    (speed,), (step_rate,) = (means("ANOVA", f"Dimensionless {name}") for name in ("Speed", "Cadence"))
    unit_s = np.sqrt(LEG_LENGTH_M / GRAVITY_M_S2)
    curves = np.column_stack([hip - pelvis, knee, ankle, *forces])
    return speed * LEG_LENGTH_M / unit_s, Stride(100 * np.log(2 * unit_s / step_rate), curves)


def gap_table(data: Path) -> pd.DataFrame:
    """Return the RMS gap of each gait, as shipped and by its trend alone. The people's is over all 18."""
    speed_m_s, measured = very_slow_walk(data)

    def row(templates: Sequence[GaitTemplate]) -> dict[str, float]:
        gaps = [stride_of(template).minus(measured) for template in templates]
        for gap in gaps:
            gap.curves[:, :3] -= gap.curves[:, :3].mean(axis=0)
        return rms_row(gaps)

    people = [person_named(name) for name in PEOPLE]
    rows = {
        "built-in, as shipped": row([template_at(speed_m_s)]),
        "built-in, trend alone": row([built_in_gait().at(speed_m_s, logarithmic_trend())]),
        "people, as shipped": row([person.template_at(speed_m_s) for person in people]),
        "people, trend alone": row([person.gait.at(speed_m_s, square_root_trend()) for person in people]),
    }
    return pd.DataFrame(rows).T.rename_axis(f"At {speed_m_s:.2f} m/s")


def main() -> None:
    """Print `gap_table` for the folder named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds schwartz2008")
    try:
        print(gap_table(parser.parse_args().data).round(1).to_string())
    except OSError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
