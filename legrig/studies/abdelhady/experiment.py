"""The study's three parts, and what they show."""

from collections.abc import Collection

import numpy as np

from legrig.report.findings import Findings
from legrig.studies.abdelhady.networks import PAPER_RMS_N
from legrig.studies.abdelhady.people import FILES, LATER, OTHER, SLOWER, RecordedPeople, rms_n
from legrig.studies.abdelhady.rig import PERSON, RIG, closed_loop
from legrig.studies.abdelhady.seven_speeds import VARIATION, SevenSpeeds
from legrig.studies.catalog import StudyOptions


def _span(errors_n: Collection[float]) -> str:
    return f"{np.nanmin(list(errors_n)):.0f} to {np.nanmax(list(errors_n)):.0f} N"


def run(options: StudyOptions) -> Findings:
    """On recordings, at the paper's seven speeds on the simulated rig, and in the closed loop."""
    people = RecordedPeople(options)
    speeds = SevenSpeeds(options)
    loop = closed_loop(people.models, options)
    papers = {test: _span([rms_n(people.tests[name][test]) for name in PAPER_RMS_N]) for test in FILES}
    best = {test: rms_n(one) for test, one in people.tests["best"].items()}
    quiet = loop.frame.query("Noise == 'none'").set_index("Trained on")["Against simulated (N)"]
    failed = loop.frame["Failed runs"].sum()
    return Findings(
        title="Abdelhady et al. (2023): force from knee and ankle motion",
        answer=[
            f"Running freely, the paper's three networks are {papers[LATER]} RMS off on later strides, "
            f"{papers[SLOWER]} at another speed and {papers[OTHER]} on another person. The paper reports "
            f"{_span(PAPER_RMS_N.values())}.",
            f"Our own network gets {best[LATER]:.0f}, {best[SLOWER]:.0f} and {best[OTHER]:.0f} N.",
            f"Fed the true past force, which no device has, NARX gets {rms_n(people.true_past[LATER]):.1f} N on the "
            f"later strides. The same network on its own output gets {rms_n(people.cut_loose[LATER]):.0f} N.",
            f"In the simulated closed loop without noise, networks trained on the person are "
            f"{_span(quiet[PERSON])} off, and those trained on the rig {_span(quiet[RIG])}.",
        ],
        items=[
            people.table_one(),
            people.correlations(),
            people.delays(),
            *people.plots(),
            speeds.table(),
            speeds.map_plot(),
            loop,
        ],
        warnings=[
            "The paper's recording of one person at seven speeds is not public. wang2023 (one person, two speeds) "
            "and the simulated rig stand in for it.",
            *([f"{failed} closed-loop runs diverged, and are left out of the means."] if failed else []),
        ],
        notes=[
            "Each network is trained once, from seed 0. The middle 30 % of the training trial chooses when to stop.",
            "Networks learn in body weights, and each trial's newtons are for the mass that its force gives.",
            "With one speed to learn from, the map's seven classes are levels of vertical force. Its "
            "class outputs are averaged over the last 0.1 s, except in the row 'no memory' and the rig's model.",
            "Networks trained on the person give vertical force only to the loop, which scales the reference's "
            "fore-aft force and ankle moment with it.",
            f"The simulated trials vary from stride to stride by {100 * VARIATION['gait.timing_variation']:g} % in "
            f"cadence and {VARIATION['gait.shape_variation_deg']:g}° in shape, without sensor noise. "
            "Their gait outside 1.0 to 1.25 m/s is extrapolated.",
        ],
    )
