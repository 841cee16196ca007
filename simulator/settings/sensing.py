"""The `noise.*` and `sensors.*` keys."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from legrig.core.section import AnyCase, Count, NoneWord, Number, OneOrMany, Section, key
from legrig.core.sensors import CHANNELS, EFFORTS, ENCODERS, LOAD_CELL_FAULTS
from legrig.simulator.settings.common import SAMPLE_PERIOD_S, SAMPLE_RATE_HZ, one_of
from legrig.simulator.settings.imu import ImuSettings

Snr = Annotated[Annotated[Number, Field(ge=-40, le=300)] | None, NoneWord]
Encoder = Annotated[str, one_of(ENCODERS)]
Effort = Annotated[str, one_of(EFFORTS)]
Channel = Annotated[str, one_of(tuple(CHANNELS))]
Signed = Annotated[Number, Field(ge=-1e4, le=1e4)]
Unsigned = Annotated[Number, Field(ge=0, le=1e4)]


class NoiseSettings(Section):
    """Noise set by a signal-to-noise ratio, on every motion sensor."""

    snr_db: Annotated[tuple[Snr, ...], OneOrMany] = Field(
        (None,),
        min_length=1,
        max_length=1000,
        description="Signal-to-noise ratios to run, on the motion sensors; `none` adds no noise",
    )
    channels: dict[Encoder, Snr] = Field(
        {}, description="Levels that replace `snr_db` on single encoders, such as `{knee_angle: 20}`"
    )
    power: Annotated[Literal["variance", "total"], AnyCase] = Field(
        "variance",
        description="The SNR's signal power: the reference's `variance`, or its mean square (`total`)",
    )
    rate_hz: Annotated[Annotated[Count, Field(ge=SAMPLE_RATE_HZ, le=10_000)] | None, NoneWord] = Field(
        SAMPLE_RATE_HZ,
        description="Noise is drawn at this rate and held, so that controllers and estimators both get `snr_db`. "
        "At a higher rate, or at every tick with `none`, the estimators' 10 ms means have less noise than stated",
    )
    correlation_s: Number = key(0.0, 0, 10, "Time constant of coloured encoder noise; 0 is white")


class LoadCellSettings(Section):
    """A failure of the load cell, which lasts to the end of the run. `measured` and `guarded` read that cell."""

    fault: Annotated[str, AnyCase, one_of(LOAD_CELL_FAULTS)] = Field(
        "none",
        description="`stuck` repeats its last reading, `dead` reads only its noise and bias, `reversed` has the "
        "opposite sign, and `drifting` has a growing error in Fz",
    )
    at_s: Number = key(3.0, 0, 1e4, "Start of the fault, from the beginning of the run")
    drift_n_s: Number = key(20.0, -1e4, 1e4, "Rate at which the error of a `drifting` cell grows")


class SensorSettings(Section):
    """Sensor faults, by channel name and in the channel's SI unit (radians for angles)."""

    noise_std: dict[Channel, Unsigned] = Field(
        {},
        description="Standard deviation of a channel's own white noise in its SI unit, such as `{load_fz: 1.2}`. "
        "It comes on top of the SNR's noise",
    )
    bias: dict[Channel, Signed] = Field({}, description="Constant error, such as `{load_fz: 20}`")
    drift_per_s: dict[Channel, Signed] = Field({}, description="Error that grows from the start of the run")
    resolution: dict[Encoder, Unsigned] = Field(
        {}, description="One count of an encoder, such as `{knee_angle: 3.8e-4}`"
    )
    gain_error: dict[Effort, Annotated[Number, Field(ge=-0.9, le=9)]] = Field(
        {}, description="Share by which an effort reads too high, such as `{knee_effort: 0.05}`"
    )
    velocity: Annotated[Literal["sensor", "differenced"], AnyCase] = Field(
        "sensor",
        description="Velocity comes from a `sensor` of its own, or is the encoder's change over a tick",
    )
    effort: Annotated[Literal["auto", "applied", "current", "spring"], AnyCase] = Field(
        "auto",
        description="Efforts are the motor's true effort (`applied`), its current times the nominal torque constant "
        "(`current`), or the nominal torque at the deflection of its belt and spring (`spring`). "
        "`auto` is `current` if a drive has a torque constant",
    )
    from_motor: Annotated[Literal["none", "velocity", "angle-and-velocity"], AnyCase] = Field(
        "none",
        description="What a joint with a belt, a spring or backlash takes from the motor's encoder, over the gear. "
        "The rest comes from the joint's own",
    )
    zero_sd_deg: Number = key(
        0.0,
        0,
        10,
        "Standard deviation of the zeros of the knee's and the ankle's encoders. Each seed draws its own",
    )
    imu: ImuSettings = ImuSettings()
    load_cell: LoadCellSettings = LoadCellSettings()
    delay_s: Number = key(0.0, 0, 0.05, "Delay of the encoders, the load cell and the motor currents")
    dropout_share: Number = key(0.0, 0, 0.9, "Share of the time that each encoder holds its last value")
    dropout_s: Number = key(0.02, SAMPLE_PERIOD_S, 1, "Mean length of a dropout")
    camera_rate_hz: Number = key(30.0, 1, SAMPLE_RATE_HZ, "Frame rate of the depth camera")
    camera_jitter_m: Number = key(0.005, 0, 0.2, "Noise on each coordinate of each frame")
    joints: Annotated[Literal["encoders", "imu-complementary", "imu-narx"], AnyCase] = Field(
        "encoders", description="What measures thigh, knee and ankle"
    )

    @model_validator(mode="after")
    def _check_dropouts(self) -> Self:
        if self.dropout_share > (most := self.dropout_s / (self.dropout_s + SAMPLE_PERIOD_S)):
            raise ValueError(f"can reach a dropout_share of {most:.2f} at most. Raise sensors.dropout_s.")
        return self
