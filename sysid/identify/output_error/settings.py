"""The tuned numbers of output error. The noise levels, which it estimates, have their table in `noise`."""

from typing import NamedTuple


class Settings(NamedTuple):
    longest_step: float = 0.0126  # s: of the integrator, half a sample at 40 Hz
    most_iterations: int = 30
    most_halvings: int = 6  # of a step that does not lower the cost
    tolerance: float = 0.2  # standard errors: converged if the next step moves no common unknown further
    noise_tolerance: float = 0.1  # and if no noise level that matters changes by more than this share

    # Of the residuals' RMS, this share is taken as white noise whatever the levels say. Without it the weights would
    # rest on cancellations between outputs that only an exact model delivers.
    white_share: float = 0.15
    plain_white_share: float = 1.5  # gives plain output error, for a model that lacks something
    surface_misfit: float = 0.2  # it lacks something if the errors are this share of the surfaces' movement,
    overconfidence: float = 3.0  # or if the windows disagree so many times more than expected, in variance
    feedback_correlation: float = 0.12  # between an autopilot's commands and the residuals, in ordinary flight

    full_weight: float = 1.2  # times the usual mean square: a window with more is weighted down
    outlier: float = 6.0  # times the usual whitened mean square: the window belongs to something else
    plain_outlier: float = 25.0  # the same, unwhitened,
    unexplained_share: float = 0.2  # in an output of whose variance that is at least this share
    enough_windows: int = 4  # for noise levels of a log's own, for outliers, and for cross-validation
    windows_for_jackknife: int = 3

    scale_error: float = 0.007  # of every derivative: no sensor's scale is exact
    lag_error: float = 0.0015  # s: no servo is exactly of the model's form


SETTINGS = Settings()
