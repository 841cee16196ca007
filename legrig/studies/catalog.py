"""The studies and the public data that they read. Light enough for `--help` and `legrig list`."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from legrig.core.errors import InputError, suggest
from legrig.report.findings import Findings


@dataclass(frozen=True)
class StudyOptions:
    """What every study's `run` is given."""

    data: Path
    """The folder that holds one folder for each data set."""
    size: Literal["quick", "default", "full"] = "default"
    """`quick` only proves that the study runs; `full` is the paper's whole search."""
    open_data_only: bool = False
    """Leave out data sets whose terms do not allow derived figures to be redistributed."""


@dataclass(frozen=True)
class DataSet:
    """Public recordings that the user fetches: what they hold, whom to credit, and where they are."""

    contents: str
    credit: str
    where: str
    is_open: bool = True
    """Whether its terms allow figures derived from it to be redistributed."""
    packages: tuple[str, ...] = ()
    """The packages of the `studies` extra that reading it needs."""


@dataclass(frozen=True)
class Study:
    """A study's line in `legrig list`, its keys in `DATA_SETS`, and what it needs from the `studies` extra."""

    description: str
    data_sets: tuple[str, ...]
    packages: tuple[str, ...] = ()


DATA_SETS = {
    "wang2023": DataSet(
        "treadmill walking at 1.0 and 1.25 m/s: OpenSim angles and force in walk36/ and walk45/",
        "University of Twente, subject 06 of doi 10.5281/zenodo.6457662",
        "https://github.com/CEINMS-RT/LowerLimbModel, in data/",
    ),
    "moore2015": DataSet(
        "treadmill walking at 0.8 m/s: UnpertPre_data.csv",
        "Moore, Hnat and van den Bogert, PeerJ 3:e918 (CC0), as CSV by VU Amsterdam",
        "https://github.com/VU-HMS/Tutorial-stabilizing-walking, in ExampleData/Moore2013/",
    ),
    "schreiber2019": DataSet(
        "overground walking with markers and force plates: one folder of C3D files a person",
        "Schreiber and Moissenet, Scientific Data 6:111",
        "https://doi.org/10.6084/m9.figshare.7734767",
    ),
    "fukuchi2018": DataSet(
        "treadmill walking at 0.49 m/s: WBDS01walkT01.c3d",
        "Fukuchi, Fukuchi and Duarte, PeerJ 6:e4640 (CC BY 4.0)",
        "https://github.com/SheebaDavis/OpenSim_data_analysis",
    ),
    "bianco2023": DataSet(
        "five adults on a treadmill: subject01/ and so on, each with *_ik_solution.mot and ground_reaction.mot",
        "Bianco, Collins, Liu and Delp, doi 10.1371/journal.pcbi.1010712",
        "https://github.com/stanfordnmbl/balance-exo-sim, in results/experiments/*/walk2/",
        is_open=False,
    ),
    "vanderzee2022": DataSet(
        "nine adults on a treadmill: p1_5StridesData_trial20.mat and so on",
        "van der Zee et al., doi 10.1038/s41597-022-01817-1",
        "https://github.com/KULeuvenNeuromechanics/PredSim-workshop-smalll-2025",
        is_open=False,
    ),
    "nmsm_stroke": DataSet(
        "a stroke survivor on a treadmill: Trial10's angles and force as .mot files",
        "the NMSM Pipeline tutorials, Rice University",
        "https://github.com/rcnl-org/nmsm-advanced-tutorials, in "
        "Tutorial 2/GroundContactPersonalization/preprocessed/",
        is_open=False,
    ),
    "unc_abl": DataSet(
        "one adult on a treadmill: W12_1_OpenSim.trc and W12_1_OpenSimGRF.mot",
        "the sample data of BatchOpenSim",
        "https://github.com/peruvianox/BatchOpenSim, in Functions/GetTorso/SampleData/",
        is_open=False,
    ),
    "camargo_amputee": DataSet(
        "the wearer of a powered leg on a treadmill: max_speed_0_7_mat_motion.csv and _forceplates.csv",
        "the example of BlendOsim, by Jonathan Camargo of Georgia Tech (MIT repository)",
        "https://github.com/JonathanCamargo/BlendOsim, in examples/",
        is_open=False,
    ),
    "formats": DataSet(
        "two short walks: c3d/Qualisys.c3d and dflow/rawdata.txt",
        "the samples of ezc3d and of GaitAnalysisToolKit",
        "https://github.com/pyomeca/ezc3d-testFiles and https://github.com/csu-hmc/GaitAnalysisToolKit",
        is_open=False,
    ),
    "bach2022": DataSet(
        "a shank accelerometer with force: walk+run.mat and walk+run_INFO.csv",
        "Bach, Dominici and Daffertshofer, doi 10.1101/2022.02.14.480318",
        "https://github.com/marlow17/PredictingGroundReactionForces, in data/",
        is_open=False,
    ),
    "tan2022": DataSet(
        "a waist IMU with force: example_data.h5",
        "Tan et al., IEEE Transactions on Industrial Informatics",
        "https://github.com/TheOne-1/KAM_and_KFM_Estimation, in trained_models_and_example_data/",
        is_open=False,
        packages=("h5py",),
    ),
    "gaitmap": DataSet(
        "foot IMUs with optical markers: imu_sample.csv and mocap_sample.csv",
        "MaD Lab, FAU Erlangen (MIT licence)",
        "https://github.com/mad-lab-fau/gaitmap, in example_data/",
    ),
    "ensink2024": DataSet(
        "IMUs on stroke survivors: one folder of Xsens exports a person",
        "Ensink et al., Sensors 24:710 (MIT licence)",
        "https://github.com/SintMaartenskliniek/MovingReality, in data/",
    ),
    "bovi2011": DataSet(
        "adults' mean angles and force at five speeds: mmc3.xls",
        "Bovi et al., Gait & Posture 33:6, supplementary workbook",
        "https://github.com/nikorose87/DJS-GA, in Ferrarin/",
        is_open=False,
        packages=("xlrd",),
    ),
    "cmu": DataSet(
        "full-body motion capture: ASF and AMC files",
        "the CMU Graphics Lab Motion Capture Database, funded by NSF EIA-0196217",
        "http://mocap.cs.cmu.edu",
    ),
    "odri_teststand": DataSet(
        "a hopping robot leg with measured force: hopper_data/, 2019-07-04_16-25-06/ and teststand.urdf",
        "Khorshidi et al., arXiv 2202.12574; New York University and Max Planck Gesellschaft (BSD-3-Clause)",
        "https://github.com/machines-in-motion/mim_estimation, in config/demos_and_tests/ and demos/; "
        "the URDF is in https://github.com/open-dynamic-robot-initiative/robot_properties_teststand",
    ),
    "ak80_9_bench": DataSet(
        "the Open-Source Leg's motor on a bench: control_mode_tests/, with a log.csv in each folder",
        "the TMotorCANControl project of the Neurobionics Lab (GPL-3.0 repository)",
        "https://github.com/neurobionics/TMotorCANControl, in src/TMotorCANControl/test/saved_logs/",
        is_open=False,
    ),
}

STUDIES = {
    "abdelhady": Study(
        "NARX, DDRNN and SOM-FFNN estimate force from knee and ankle motion (Abdelhady et al. 2023)",
        ("wang2023", "moore2015"),
    ),
    "guo": Study(
        "A NARMAX model estimates force from one accelerometer (Guo et al. 2017)",
        ("wang2023", "bach2022", "tan2022", "nmsm_stroke"),
    ),
    "sugai": Study(
        "An LSTM estimates three-axis force from joint positions (Sugai et al. 2023)",
        ("schreiber2019", "nmsm_stroke"),
        packages=("statsmodels",),
    ),
    "tham": Study(
        "A small NARX estimates orientation from the gyroscope alone (Tham et al. 2023)",
        ("gaitmap", "ensink2024"),
    ),
    "rai": Study(
        "LSTM and attention networks predict the ankle and knee from the other joints (Rai et al. 2020)",
        ("cmu", "wang2023"),
    ),
    "wearers": Study("The 18 wearers on the Open-Source Leg, and the trends with speed", ("bovi2011",)),
    "people": Study(
        "best-people estimates force from one leg's angles, on people and labs that it has not seen",
        (
            "schreiber2019",
            "wang2023",
            "moore2015",
            "fukuchi2018",
            "bianco2023",
            "vanderzee2022",
            "nmsm_stroke",
        ),
    ),
    "walks": Study(
        "Every wearable estimator on real walks, with a worn leg's sensors derived from them",
        (
            *("schreiber2019", "wang2023", "fukuchi2018", "moore2015", "formats"),
            *("unc_abl", "vanderzee2022", "bianco2023", "nmsm_stroke", "camargo_amputee"),
        ),
    ),
    "hardware": Study(
        "The observers on a real hopping leg, and identify on a real motor",
        ("odri_teststand", "ak80_9_bench"),
    ),
    "traps": Study("Four ways to misjudge an estimator, shown on the simulated rig", ()),
}


def needed_data(name: str, open_data_only: bool) -> list[str]:
    """The keys in `DATA_SETS` that the study reads. An unknown study raises InputError."""
    if name not in STUDIES:
        raise InputError(f"there is no study '{name}'. {suggest(name, STUDIES)}")
    return [folder for folder in STUDIES[name].data_sets if DATA_SETS[folder].is_open or not open_data_only]


def _where_to_get(folders: list[str], data: Path) -> str:
    lines = []
    for folder in folders:
        source = DATA_SETS[folder]
        lines.append(f"  {data / folder}: {source.contents}")
        lines += [f"      by {source.credit}", f"      {source.where}"]
    if restricted := [folder for folder in folders if not DATA_SETS[folder].is_open]:
        lines.append(f"With --open-data-only the study runs without {', '.join(restricted)}.")
    return "\n".join(lines)


def find_data(name: str, data: Path | None, open_data_only: bool) -> Path:
    """`data`, once it is known to hold what the study reads, and the packages that it needs are there."""
    needed = needed_data(name, open_data_only)
    if not needed:
        return Path()
    if data is None:
        raise InputError(
            f"the study '{name}' needs public recordings, which legrig does not ship. Put each set in its "
            f"own folder, as below, and add --data DIR.\n{_where_to_get(needed, Path('DIR'))}"
        )
    if missing := [folder for folder in needed if not any((data / folder).glob("*"))]:
        problem = f"lacks data that the study '{name}' needs" if data.is_dir() else "no such folder. It needs"
        raise InputError(f"{data}: {problem}:\n{_where_to_get(missing, data)}")
    packages = [*STUDIES[name].packages, *(p for folder in needed for p in DATA_SETS[folder].packages)]
    if absent := [package for package in packages if not find_spec(package)]:
        raise InputError(f"the study '{name}' needs more packages: pip install {' '.join(absent)}")
    return data


def run_study(name: str, options: StudyOptions) -> Findings:
    """The study's findings, with its command and the credits for its data."""
    find_data(name, options.data, options.open_data_only)
    findings: Findings = import_module(f"legrig.studies.{name}.experiment").run(options)
    flags = {
        "--data DIR": STUDIES[name].data_sets,  # the user's own path stays out of a report to be passed on
        f"--{options.size}": options.size != "default",
        "--open-data-only": options.open_data_only,
    }
    findings.command = " ".join(["legrig study", name, *(flag for flag, given in flags.items() if given)])
    if options.size == "quick":
        warning = "Made with --quick, which only shows that the study runs. Do not quote it."
        findings.warnings.insert(0, warning)
    for folder in needed_data(name, options.open_data_only):
        source = DATA_SETS[folder]
        terms = "" if source.is_open else " Check its terms before you publish figures from it."
        findings.notes.append(f"Data in DIR/{folder}: {source.credit}; from {source.where}.{terms}")
    return findings
