"""The tuned numbers of the fit of drag and thrust. Seconds are a small drone's, and grow with the aircraft's pace."""

from typing import NamedTuple


class Settings(NamedTuple):
    smoothing: float = 0.15  # s: removes vibration and the servos' detail
    spacing: float = 0.3  # s between the rows that are kept
    most_rows: int = 3000  # a longer flight is thinned further, since its errors are no longer noise
    operating_points: int = 32  # of these rows are kept in the model, to say where it holds
    updraught: float = 0.05  # m/s: the air's mean vertical speed over a long flight
    gust_displacement: float = 5.0  # m: how far gusts lift the air in all, which matters in a short log
    pitch_error: float = 0.002  # rad: the attitude estimate's steady error
    flow_step: float = 0.15  # rad: the longest Newton step from a force to its flow angle

    # Priors, as (mean, standard deviation).
    log_lag: tuple[float, float] = (-1.9, 0.8)  # of the drive: 0.15 s
    log_current_scale: tuple[float, float] = (0.0, 0.15)  # current sensors are often 20 % off
    log_amperes_per_watt: tuple[float, float] = (-2.7, 0.8)  # its stand-in where no volts are logged: 15 V
    other_power: tuple[float, float] = (0.005, 0.005)  # of the electronics, over weight × airspeed
    spin_up: tuple[float, float] = (3.0, 5.0)  # the same, for a throttle that is ahead of the drive
    reynolds: tuple[float, float] = (-0.3, 0.2)  # the exponent of Re in the profile drag: -0.5 laminar, -0.2 turbulent
    CD_beta2: tuple[float, float] = (0.2, 0.3)
    battery_fall: tuple[float, float] = (0.08, 0.08)  # of the volts in `battery_time`, where the log has none
    force_bias: tuple[float, float] = (0.0, 0.02)  # m/s²: what is left of the accelerometer's bias
    log_least_drag: tuple[float, float] = (-3.4, 0.6)  # of the polar's lowest CD: 0.033, mostly from 0.01 to 0.11

    lags: tuple[float, float, float] = (0.03, 0.15, 0.75)  # s: the throttle is interpolated between these
    battery_time: float = 600.0  # s at the flight's mean power
    longest_lag: float = 2.0  # s
    skin_friction: float = 0.004  # no aircraft has a lower CD
    polar_alphas: tuple[float, float] = (-0.15, 0.3)  # rad: where the drag has to stay positive
    # No drive is exactly of the model's form, so a long flight counts as no more independent samples than these.
    most_force_samples: float = 200.0
    most_motor_samples: float = 30.0
    installation: float = 0.05  # of the thrust: how far a propeller on an aircraft differs from its own data
    other_drives: float = 0.1  # the same where there are no data: real drives are not quite of the family's form
    better: float = 1.1  # times less residual variance shows that a propeller folds
    worse: float = 1.3  # times a free thrust curve's residual variance: a drive that leaves more does not fit

    # A gauge makes no sense if it misses this share of the variance that the throttle causes, beyond its own noise,
    gauge_misfit: float = 0.5
    power_noise: float = 0.15  # of the mean
    rpm_noise: float = 0.05
    gauge_sigmas: float = 3.0  # or if its scale is so many standard deviations off


SETTINGS = Settings()
