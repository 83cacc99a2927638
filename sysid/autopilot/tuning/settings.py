"""The tuned numbers of `tune`. Times and frequencies are a small drone's, and scale with `pace_of`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # What every case must keep, in dB and degrees.
    gain_margin: float = 6.0
    phase_margin: float = 45.0
    # The clean model at cruise must do better, so that gusts are not amplified and a step does not ring.
    peak_sensitivity: float = 1.5
    peak_tracking: float = 1.1

    # Speeds to either side of the cruise, and draws from the uncertainty of each model at each speed.
    speeds: int = 2
    draws: int = 30
    # The model has no stall, so it says nothing of slower flight.
    highest_lift_coefficient: float = 1.2
    # Shares of the cruise speed that are flown, if the autopilot's range is not known.
    usual_speeds: tuple[float, float] = (0.75, 1.4)
    # No servo is known better than this share of its delay and lag: both change with the load and the amplitude.
    least_servo_error: float = 0.1
    # A model is refused if the gain of its rate response is uncertain by more than this share, in this band in rad/s.
    most_uncertainty: float = 0.2
    uncertainty_band: tuple[float, float] = (2.0, 15.0)

    # In rad/s. Below the first lie only the spiral and the phugoid, which the pilot or the outer loops hold.
    band: tuple[float, float] = (0.3, 150.0)
    frequencies: int = 200
    # In 1/s, the growth that is still no instability: of the rate loop alone, which cannot hold the bank in slow
    # flight, and of both loops, which do not hold the speed.
    slow_growth: tuple[float, float] = (0.5, 0.05)
    # An airframe is worth a warning if it doubles within 2 s, or if more than this share of its draws run away.
    unstable_growth: float = 0.35
    most_runaways: float = 0.05
    # The feed-forward inverts the aircraft's gain over this band, in rad/s, in which the attitude loop works.
    feed_forward_band: tuple[float, float] = (1.0, 3.0)

    # The candidates. P runs over these multiples of the gain that matches the feed-forward; more would saturate.
    proportional: tuple[float, float, int] = (0.02, 1.5, 32)
    # I over that same gain, in 1/s. Twice as much would cost 15° of phase margin and hardly improve the tracking.
    integral: tuple[float, ...] = (0.25, 0.5, 0.75, 1.0)
    # D over P, in seconds. More would pass the gyro's noise to the servos.
    derivative: tuple[float, ...] = (0.0, 0.02, 0.04, 0.06)
    # Multiples of the present time constant. How quick the aircraft feels is the pilot's choice, so it never shortens.
    time_constant: tuple[float, ...] = (1.0, 1.2, 1.5, 2.0, 2.5, 3.2, 4.0, 6.0, 10.0)
    # In the cost, a unit step of the target weighs as much as a step of the surface that gives this many rad/s.
    upset: float = 3.0


SETTINGS = Settings()
