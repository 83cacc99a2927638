"""The offset between two clocks, from signals that both logs hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sysid.common.arrays import Array
from sysid.sources.recording import Series, Values

Time = TypeVar("Time", float, Array)

LEAST_CORRELATION = 0.9
SHORTEST_OVERLAP = 20.0

_STEP = 0.1
_MOST_STEPS = 1 << 19
# Slow changes, such as the laps of a circuit, repeat and would match in many places.
_HIGH_PASS = 8.0
_SAME_PEAK = 1.0
# The next best offset must leave this many times more unexplained than the best.
_DISTINCTNESS = 2.0
_DRIFT_SHOWS_AFTER = 300.0
_LARGEST_DRIFT = 1e-3


class NoMatch(Exception):
    """Why two clocks cannot be matched."""


@dataclass(frozen=True)
class Alignment:
    """The first log's time is the second's plus `offset`, plus `drift` for each second after its time `middle`."""

    offset: float
    drift: float
    middle: float
    signal: str
    correlation: float
    runner_up: float

    def moved(self, t: Time) -> Time:
        return t * (1 + self.drift) - self.drift * self.middle + self.offset

    def __str__(self) -> str:
        drift = f" and a drift of {self.drift * 1e6:+.0f} ppm" if self.drift else ""
        return (
            f"Its clock needs an offset of {self.offset:+.3f} s{drift}. There {self.signal} matches with a correlation"
            f" of {self.correlation:.3f}, against {self.runner_up:.2f} at the next best offset."
        )


@dataclass(frozen=True)
class _Match:
    signal: str
    offset: float
    correlation: float
    runner_up: float

    @property
    def distinctness(self) -> float:
        return (1 - self.runner_up) / (1 - self.correlation + 0.005)


def align(first: Mapping[str, Series], second: Mapping[str, Series]) -> Alignment:
    """Raises `NoMatch` unless a signal matches well at one offset only, and none matches as well at another."""
    shared = {name: (_known(first[name]), _known(second[name])) for name in first if name in second}
    if not shared:
        raise NoMatch("the two have no signal in common")
    matches = [match for name, pair in shared.items() if (match := _coarse(name, *pair))]
    if not matches:
        raise NoMatch(f"no signal that both hold ({', '.join(shared)}) moves for {SHORTEST_OVERLAP:g} s in both")
    good = [match for match in matches if match.correlation >= LEAST_CORRELATION]
    if not good:
        best = max(matches, key=lambda match: match.correlation)
        raise NoMatch(
            f"{best.signal} matches best, with a correlation of {best.correlation:.2f}, under {LEAST_CORRELATION}"
        )
    best = max(good, key=lambda match: match.distinctness)
    if best.distinctness < _DISTINCTNESS:
        raise NoMatch(
            f"{best.signal} matches at several offsets (correlations {best.correlation:.2f} and {best.runner_up:.2f})"
        )
    agreeing = [match for match in good if abs(match.offset - best.offset) < _SAME_PEAK]
    for rival in good:
        if rival not in agreeing and rival.distinctness > max(_DISTINCTNESS, best.distinctness / 2):
            raise NoMatch(
                f"{best.signal} gives an offset of {best.offset:.1f} s, but {rival.signal} {rival.offset:.1f} s"
            )
    offset, drift, middle = _refined([shared[match.signal] for match in agreeing], best.offset)
    return Alignment(offset, drift, middle, best.signal, best.correlation, best.runner_up)


def _known(series: Series) -> Series:
    known = np.isfinite(series.values)
    return Series(series.t[known], series.values[known].astype(np.float64), series.source)


def _at(series: Series, t: Array) -> Array:
    """By straight lines, and NaN beyond the ends and in gaps."""
    after = np.clip(np.searchsorted(series.t, t), 1, len(series.t) - 1)
    bridged = series.t[after] - series.t[after - 1] < max(1.0, 3 * series.interval)
    return np.where(bridged, np.interp(t, series.t, series.values, left=np.nan, right=np.nan), np.nan)


def _moving_mean(values: Array, width: int) -> Array:
    known = np.isfinite(values)
    sums, counts = (np.concatenate([[0], np.cumsum(x)]) for x in (np.where(known, values, 0), known))
    low, high = (np.clip(np.arange(len(values)) + end, 0, len(values)) for end in (-(width // 2), width // 2 + 1))
    return np.where(known, (sums[high] - sums[low]) / np.maximum(counts[high] - counts[low], 1), np.nan)


def _coarse(name: str, first: Series, second: Series) -> _Match | None:
    """The correlation over the overlap at every offset at once, by Fourier transforms."""
    if min(len(first.t), len(second.t)) < 10:
        return None
    spans = [series.t[-1] - series.t[0] for series in (first, second)]
    step = max(_STEP, max(spans) / _MOST_STEPS)
    size = 1 << int(sum(spans) / step + 2).bit_length()
    # Both are smoothed to what the slower one can show.
    blur = int(min(max(first.interval, second.interval, step) * 2 / step, 50))
    spectra, scales = [], []
    for series, span in zip((first, second), spans, strict=True):
        values = _at(series, series.t[0] + step * np.arange(int(span / step) + 1))
        values = _moving_mean(values, blur) - _moving_mean(values, int(_HIGH_PASS / step))
        known, values = np.isfinite(values), np.nan_to_num(values)
        spectra.append([np.fft.rfft(x, size) for x in (known, values, values**2)])
        scales.append((known.sum(), values @ values))
        if not values @ values > 1e-12 * len(values) * np.mean(series.values**2):
            return None
    overlap, product, first_power, second_power = (
        np.fft.irfft(spectra[0][i] * spectra[1][j].conj(), size) for i, j in ((0, 0), (1, 1), (2, 0), (0, 2))
    )
    # An overlap must hold a fair share of the movement of one of the logs: a single twitch matches anywhere.
    fair = (first_power > 0.15 * scales[0][1]) | (second_power > 0.15 * scales[1][1])
    long = overlap * step >= max(SHORTEST_OVERLAP, 0.1 * step * min(scales[0][0], scales[1][0]))
    alive = (first_power > 1e-4 * scales[0][1]) & (second_power > 1e-4 * scales[1][1])
    allowed = np.flatnonzero(fair & long & alive)
    if not len(allowed):
        return None
    correlations = product[allowed] / np.sqrt(first_power[allowed] * second_power[allowed])
    shifts = step * np.where(allowed > spans[0] / step + 1, allowed - size, allowed)
    best = int(np.argmax(correlations))
    peaks = np.diff(np.sign(np.diff(correlations, prepend=-1, append=-1))) < 0
    others = correlations[peaks & (np.abs(shifts - shifts[best]) > _SAME_PEAK)]
    offset = float(first.t[0] - second.t[0] + shifts[best])
    return _Match(name, offset, min(float(correlations[best]), 1.0), float(others.max(initial=0.0)))


def _refined(pairs: list[tuple[Series, Series]], offset: float) -> tuple[float, float, float]:
    """Offset, drift and the time at which the offset holds. The drift comes from the two halves of a long overlap."""
    start = max(pairs[0][0].t[0] - offset, pairs[0][1].t[0])
    end = min(pairs[0][0].t[-1] - offset, pairs[0][1].t[-1])
    middle = (start + end) / 2
    whole, mismatch, _ = _best_offset(pairs, offset, start, end)
    if end - start > _DRIFT_SHOWS_AFTER:
        (early, early_mismatch, t1), (late, late_mismatch, t2) = (
            _best_offset(pairs, whole, *half) for half in ((start, middle), (middle, end))
        )
        drift = (late - early) / max(t2 - t1, 1.0)
        if (
            max(early_mismatch, late_mismatch) < 1.5 * mismatch
            and abs(late - early) > 0.01
            and abs(drift) < _LARGEST_DRIFT
        ):
            return early + drift * (middle - t1), drift, middle
    return whole, 0.0, middle


def _best_offset(
    pairs: list[tuple[Series, Series]], guess: float, start: float, end: float
) -> tuple[float, float, float]:
    """The offset near the guess, the mismatch left there, and the second log's time about which the evidence lies."""
    probes = []
    for first, second in pairs:
        # The slower signal's own samples are compared with the faster one between its samples.
        slow, fast, ahead, sign = (
            (second, first, 0.0, 1) if second.interval >= first.interval else (first, second, guess, -1)
        )
        inside = np.flatnonzero((slow.t - ahead >= start) & (slow.t - ahead <= end))
        inside = inside[:: 1 + len(inside) // 5000]
        if len(inside) > 10:
            probes.append((slow.t[inside], slow.values[inside], fast, sign, ahead))
    if not probes:
        return guess, np.inf, start

    def mismatch(offset: float) -> float:
        return float(
            np.mean([1 - _correlation(values, _at(fast, t + sign * offset)) for t, values, fast, sign, _ in probes])
        )

    for reach, count in ((0.4, 21), (0.04, 41)):
        candidates = guess + np.linspace(-reach, reach, count)
        mismatches = [mismatch(candidate) for candidate in candidates]
        guess = float(candidates[np.argmin(mismatches)])
    t, values, _, _, ahead = probes[0]
    return guess, min(mismatches), float(np.average(t[1:] - ahead, weights=np.diff(values) ** 2 + 1e-30))


def _correlation(a: Values, b: Array) -> float:
    known = np.isfinite(b)
    if known.sum() < 3:
        return 0.0
    a, b = a[known] - a[known].mean(), b[known] - b[known].mean()
    return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-300))
