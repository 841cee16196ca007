"""`legrig.mjcf`: the model that `engine: mujoco` simulates, for MuJoCo's own tools."""

from pathlib import Path

from legrig.core.outputs import check_output, keeping_inputs, write_output
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.rig_plan import FROM_SCENARIO, plan_rig
from legrig.simulator.kernel.engines import mujoco_step_s, need_mujoco


@keeping_inputs()
def mjcf(
    scenario: ScenarioLike, *, out: str | Path | None = None, seed: int | None = None, force: bool = False
) -> str:
    """Return the rig as MJCF, with the links, drives and foot that `seed` draws. It needs the `mujoco` extra.

    The seed defaults to the scenario's first. The first four of `qpos` are the hip's height in m and the three angles
    in rad. With `out`, the text is also written to that file, and `force` replaces an earlier one. The laws, the
    sensors, the drives' delay and lag, and friction that grows with the load are not part of it. See docs/model.md.
    """
    need_mujoco()
    from legrig.simulator.mujoco.mjcf import rig_mjcf

    scenario = load_scenario(scenario, {} if seed is None else {"first_seed": seed})
    run = plan_rig(scenario, None, None, FROM_SCENARIO).run(scenario.first_seed)
    text = rig_mjcf(run, mujoco_step_s(run))
    if out is not None:
        check_output(Path(out), force=force)
        write_output(Path(out), text)
    return text
