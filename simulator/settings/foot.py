"""The `robot.sole.*` keys, which describe the foot under `robot.foot: rolling`."""

from legrig.core.section import Number, Section, key


class SoleSettings(Section):
    """A carbon foot: a heel and a keel, each a curved spring. The defaults are within the range of commercial feet."""

    radius_m: Number = key(0.12, 0.02, 2, "Radius of the curves on which heel and keel roll")
    heel_flat_x_m: Number = key(
        0.0,
        -0.3,
        0.3,
        "Where the heel touches with the foot level, ahead of the ankle. It rolls back to `heel_x_m`",
    )
    keel_flat_x_m: Number = key(
        0.11,
        0,
        0.5,
        "Where the keel touches with the foot level, ahead of the ankle. It rolls on to `toe_x_m`",
    )
    heel_stiffness_n_m: Number = key(35e3, 2e3, 1e6, "Stiffness k of the heel under a light load")
    keel_stiffness_n_m: Number = key(38e3, 2e3, 1e6, "Stiffness k of the keel under a light load")
    stiffening_per_m: Number = key(25.0, 0, 1e3, "s in the force k δ (1 + s δ) at a deflection δ")
    heel_damping_s_m: Number = key(
        1.0, 0, 10, "Hunt-Crossley damping of the heel, which sets its loss in an impact"
    )
    keel_damping_s_m: Number = key(0.4, 0, 10, "Hunt-Crossley damping of the keel")
    shear_m: Number = key(0.005, 5e-4, 0.05, "Distance over which the sole shears before it slides")


SCALED_SOLE_KEYS = (
    "heel_stiffness_n_m",
    "keel_stiffness_n_m",
    "heel_damping_s_m",
    "keel_damping_s_m",
    "radius_m",
    "foot_length_m",
    "foot_height_m",
)
"""What `plant.scale` and `plant.foot_mismatch` change in a rolling foot."""
