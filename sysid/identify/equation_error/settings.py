"""The tuned numbers of equation error. Seconds are a small drone's, and grow with the aircraft's pace."""

from typing import NamedTuple


class Settings(NamedTuple):
    smoothing: float = 0.04  # s: removes the noise of the differentiated gyros
    gust_smoothing: float = 0.5  # s: without vanes, what is slower than this is mostly gusts, and is removed
    # s: the commands of so long ago are the instruments
    lags: tuple[float, ...] = (0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.45, 0.62, 0.85, 1.15, 1.5, 2.0, 2.7)
    memory: float = 1.5  # s: how long residuals stay correlated
    collinear: float = 0.9  # Klein and Morelli's limit on the correlation of two regressors
    least_start: float = 0.2  # of the handbook's value: a start below it is not believed
    worthwhile: float = 0.02  # of a coefficient's standard deviation: a term that explains less does not matter

    servo_totals: tuple[float, ...] = (0.02, 0.05, 0.08, 0.12, 0.17, 0.25)  # s of delay plus lag, tried first
    even_split: float = 7.5  # a lag and a quick mode can trade places, so an even split is preferred by this much
    free_range: float = 0.2  # of the logarithm, about the best of those totals: half way to the next
    staying: float = 12.0  # the price of a factor of e beyond that, since far minima are spurious
    total_error: float = 0.1  # of delay plus lag: how well the search finds that sum in simulated flights
    split_error: float = 0.2  # of the same sum: how well it finds the split
    timing_error: float = 0.004  # s by which the sensors' timing may differ


SETTINGS = Settings()
