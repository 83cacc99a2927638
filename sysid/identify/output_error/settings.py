"""The tuned numbers of output error. The noise levels, which it estimates, have their table in `noise`."""

from typing import NamedTuple


class Settings(NamedTuple):
    longest_step: float = 0.0126  # s: of the integrator, half a sample at 40 Hz
    most_iterations: int = 30
    most_halvings: int = 6  # of a step that does not lower the cost
    most_failures: int = 3  # such steps in a row, none of which could be taken at all
    tolerance: float = 0.2  # standard errors: converged if the next step moves no common unknown further
    noise_tolerance: float = 0.1  # and if no noise level that matters changes by more than this share

    # Of the residuals' RMS, this share is taken as white noise whatever the levels say. Without it the weights would
    # rest on cancellations between outputs that only an exact model delivers.
    white_share: float = 0.15
    plain_white_share: float = 1.5  # gives plain output error, for a model that lacks something
    surface_misfit: float = 0.2  # it lacks something if the errors are this share of the surfaces' movement,
    overconfidence: float = 3.0  # or if the windows disagree so many times more than expected, in variance
    feedback_correlation: float = 0.12  # between an autopilot's commands and the residuals, in ordinary flight

    early_commands: float = 0.02  # s by which a log may stamp a command after it took effect

    other_minimum: float = 0.25  # of the lag's logarithm: two fits further apart are in different minima
    trial_windows: int = 2  # of each surface, on which another minimum is tried first,
    trial_iterations: int = 2  # for so many steps with the lag held, and as many with it free
    alike: float = 2.0  # standard errors of likelihood within which two minima fit alike

    selection_rounds: int = 4
    round_iterations: int = 4  # after each, which is near enough for the next
    most_at_once: int = 8  # terms in a round, beyond which the linearisation is no guide
    least_gain: float = 16.0  # of chi-square in the windows left out: four standard errors, since about 60 are tried
    consistency: float = 2.0  # times the root sum of squares of the windows that got worse, which it must exceed too
    rate_trials: tuple[float, ...] = (0.7, 0.4)  # of the usual peak rate: the limits that are tried
    curvature: float = 0.3  # of a linear term's prior effect: that of a curved term which the fit adds itself
    most_unusual: float = 3.0  # standard deviations of that prior: a larger term stands for something else
    least_trial_share: float = 0.3  # of a servo effect's trial value: less is not that effect

    full_weight: float = 1.2  # times the usual mean square: a window with more is weighted down
    outlier: float = 6.0  # times the usual whitened mean square: the window belongs to something else
    plain_outlier: float = 25.0  # the same, unwhitened,
    unexplained_share: float = 0.2  # in an output of whose variance that is at least this share
    second_chance: float = 0.1  # the first weight of a window that an earlier model set aside
    enough_windows: int = 4  # for noise levels of a log's own, for outliers, and for cross-validation
    enough_of_a_kind: int = 3  # windows with the same surfaces, to be judged among themselves
    windows_for_jackknife: int = 3
    lone_window: float = 4.0  # times the variance for a parameter that rests on one window, and less for more
    least_overlap: float = 0.1  # of a parameter's variance: with less, groups of windows cannot check each other on it

    scale_error: float = 0.007  # of every derivative: no sensor's scale is exact
    lag_error: float = 0.0015  # s: no servo is exactly of the model's form


SETTINGS = Settings()
