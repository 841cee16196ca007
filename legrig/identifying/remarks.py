"""All that an identification found, what it could not identify, and what its user should be warned of."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from legrig.core.sensors import JOINTS
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying import belt
from legrig.identifying.belt import BeltFit
from legrig.identifying.equations import Equations
from legrig.identifying.links import MASS_KEYS
from legrig.identifying.motion_fit import MERGED, MotionFit
from legrig.identifying.parameters import LABELS, Parameter
from legrig.identifying.sampling import NOISE_SHARE
from legrig.identifying.timing import Timing
from legrig.identifying.track import effort_from_current
from legrig.identifying.validation import POOR_ERROR, Prediction, error_shares
from legrig.report.cells import listed
from legrig.scenarios.schema import Scenario

_TURNED_FOOT_DEG = 15
_OTHER_CONSTANT = 0.05


@dataclass(frozen=True)
class Outcome:
    """`start` is the scenario that the fit began with, and `keys` what it changes there."""

    start: Scenario
    logs: list[RigLog]
    """The whole logs, as they were read."""
    equations: list[Equations]
    """The equations of the parts that were fitted."""
    motion: MotionFit
    timing: Timing
    belt: BeltFit | None
    parameters: dict[str, Parameter]
    keys: dict[str, float]
    held_out: list[Prediction]
    has_test_logs: bool
    """Whether other logs were held out, and not the end of each."""


def _within_a_sentence(name: str) -> str:
    text, _ = LABELS[name]
    return text[0].lower() + text[1:]


def _has_leg(outcome: Outcome) -> bool:
    return any(not each.track.bench_joint for each in outcome.equations)


def _changed_masses(outcome: Outcome) -> list[str]:
    return [key for key in outcome.keys if key.removeprefix("robot.") in MASS_KEYS]


def _never_identifiable(outcome: Outcome) -> Iterator[tuple[str, str]]:
    if _has_leg(outcome):
        yield (
            "Masses of thigh, shank and foot, each alone",
            "A link's mass acts as mass at the joint above it does. Weigh them; no effort depends on the split",
        )
        for name, taker in MERGED.items():
            if outcome.motion.start[name]:
                yield (
                    LABELS[name][0],
                    f"It acts as the {_within_a_sentence(taker)} does, which takes up its error",
                )
    if "delay" in outcome.parameters:
        yield (
            "Sensors' delay, apart from the commands'",
            "Only their sum shows. The commands' takes up the change",
        )


def _why_left(name: str, motion: MotionFit) -> str:
    joint = name.removesuffix("_armature")
    if joint not in motion.levers:
        return "The motion shows too little of it"
    together = motion.values[name] + motion.values[f"{joint}_lever_inertia"]
    return (
        f"Gravity acts on the joint, so it carries a load. Rotor and load together have {together:.3g} kg m². "
        "Give the load's part with --load-inertia"
    )


def _not_identifiable_from_these_logs(outcome: Outcome) -> Iterator[tuple[str, str]]:
    parameters = outcome.parameters
    for joint in outcome.motion.anchors:
        yield LABELS[f"{joint}_torque_gain"][0], "No force or calibrated effort in the log sets the scale"
    for name, parameter in parameters.items():
        if not parameter.is_fitted and parameter.start:
            yield LABELS[name][0], _why_left(name, outcome.motion)
    if any(not (each.is_fitted or each.start) for each in parameters.values()):
        yield (
            "Terms that start at zero and stay there",
            "The log does not show for sure that the rig has them",
        )
    if "delay" not in parameters:
        yield "Delay and the drives' lag", "They need every command, as JOINT_command columns"
    if _has_leg(outcome) and not outcome.belt:
        yield (
            "Stiffness of the belt or the foot",
            "It needs walking, with load_fz and all four joints' own positions",
        )


def left_alone(outcome: Outcome) -> list[tuple[str, str]]:
    """What was not fitted, and why."""
    return [*_never_identifiable(outcome), *_not_identifiable_from_these_logs(outcome)]


def _of_the_fit(outcome: Outcome) -> Iterator[str]:
    errors = error_shares(outcome.held_out)
    if poor := [f"{joint} ({share:.0%})" for joint, share in errors.items() if share > POOR_ERROR]:
        yield (
            f"Held-out efforts are off at the {listed(poor)}. If that is not the sensors' noise, a length or zero is "
            "wrong, or the rig does something that the model lacks, and the intervals are too narrow. See the plot."
        )
    for joint in outcome.motion.anchors:
        drive = getattr(outcome.start.actuators, joint)
        yield (
            f"Every mass, inertia and friction that rests on the {joint}'s effort is in proportion to its torque "
            f"constant and gear ({drive.torque_constant_nm_a:g} N m/A and {drive.gear:g}:1 in the scenario), which "
            "this log cannot check. The intervals take both to be right."
        )
    for joint in outcome.motion.one_way:
        yield f"The {joint} hardly turns back, so any offset in its logged effort counts as Coulomb friction."
    if outcome.belt and outcome.belt.misfit >= belt.MOST_MISFIT:
        yield (
            f"The scenario's foot and belt miss the logged force by {outcome.belt.misfit:.0%}, so they were left "
            "alone. Check the foot's keys (robot.foot, heel_x_m, toe_x_m, sole_z_m) and the angles' zeros."
        )
    if (share := outcome.equations[0].track.bands.noise_share) > 10 * NOISE_SHARE:
        yield f"Noise is {share:.0%} of the power of an acceleration, which makes inertias look smaller. Move faster."


def _foot_turn_deg(outcome: Outcome) -> float:
    """By how much the fit turned the foot's first moment, toe up. A wrong zero of the ankle shows in nothing else."""
    x, z = (outcome.parameters.get(f"foot_first_moment_{axis}") for axis in "xz")
    if not (x and z and x.is_fitted and z.is_fitted):
        return 0.0
    return float(np.angle(complex(x.estimate.value, z.estimate.value) * complex(x.start, -z.start), deg=True))


def _of_the_values(outcome: Outcome) -> Iterator[str]:
    if not outcome.keys:
        yield "The logs changed nothing in the scenario. Record the motion that `legrig identify --excite` writes."
    for name, value in outcome.motion.fit.impossible.items():
        yield (
            f"{LABELS[name][0]} fits best at {value:.3g}, which the model does not allow. "
            f"It is held at {outcome.parameters[name].estimate.value:g}."
        )
    if masses := _changed_masses(outcome):
        yield (
            f"No real links have the fitted inertias with the start's masses, so {listed(masses)} changed "
            "too. They are not measurements: weigh the links, and fit again."
        )
    if abs(turn_deg := _foot_turn_deg(outcome)) > _TURNED_FOOT_DEG:
        yield (
            f"The foot's centre of mass lies {abs(turn_deg):.0f}° around the ankle from where the start has it. Unless "
            f"your foot differs that much, ankle_angle reads {-turn_deg:+.0f}° where it should read 0."
        )


def _of_the_timing(outcome: Outcome) -> Iterator[str]:
    timing = outcome.timing
    if not timing.joints_agree:
        delays = [f"{1000 * delay.value:.1f} ms at the {joint}" for joint, delay in timing.delays.items()]
        yield f"The delay is {listed(delays)}. A scenario has one delay, so it gets the longest that is sure."
    for joint in timing.unfollowed:
        yield f"The {joint}'s measured effort does not follow {joint}_command, so it gave no delay. Check both columns."
    for name, logged_hz in timing.skipping.items():
        yield (
            f"{name} has {logged_hz:.0f} rows a second, and controller.rate_hz is {outcome.start.controller.rate_hz}. "
            "A delay needs every command. If the rig runs at the log's rate, set controller.rate_hz to that."
        )


def _of_each_log(outcome: Outcome) -> Iterator[str]:
    for log, equations in zip(outcome.logs, outcome.equations, strict=False):
        track = equations.track
        if not track.bench_joint and (held := [joint for joint in JOINTS if joint not in log.joints]):
            yield f"{log.name} has no position for the {listed(held)}, so the fit takes that to be clamped at zero."
        if not (track.bench_joint or track.load) and equations.air_share < 1:
            yield (
                f"{log.name} has no force, and its foot is clear of the belt {equations.air_share:.0%} of the time. "
                "Elsewhere, only what no load can reach was fitted and judged, so belts and springs are found only "
                "roughly, and the intervals may be too narrow. If it never touched, add --in-air."
            )
        if (lost := track.is_unusable.mean()) > 0.5:
            yield f"{lost:.0%} of {log.name} is near a gap, a joint's stop or a saturated command, and was not used."
        for joint in track.channels:
            effort = log.effort(joint)
            from_current = effort_from_current(log, joint, outcome.start)
            is_from_current = (
                track.channels[joint].has_gain and joint not in outcome.start.spring_sensed_joints
            )
            if effort is not None and from_current is not None and is_from_current:
                scale = getattr(outcome.start.actuators, joint).logged_effort_scale
                ratio = scale * np.nanstd(effort) / (np.nanstd(from_current) + 1e-300)
                if abs(ratio - 1) > _OTHER_CONSTANT:
                    yield (
                        f"{log.name}: its effort is {ratio:.3g} times its current by the scenario's gear and torque "
                        f"constant. The current was used. Check actuators.{joint}.gear and torque_constant_nm_a."
                    )


def warnings_of(outcome: Outcome) -> list[str]:
    """All that could make the fitted scenario wrong."""
    return [*_of_the_fit(outcome), *_of_the_values(outcome), *_of_the_timing(outcome), *_of_each_log(outcome)]
