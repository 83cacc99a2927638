"""Cross-spectra over windows of several lengths, conditioned on a second input, and their composite.

The steps are those of CIFER. The composite is the weighted mean, without the search that follows it there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sysid.common.arrays import Array, Complex, Mask
from sysid.identify.frequency.settings import SETTINGS

# Where the signals stand among the columns of a record. The outputs follow.
SWEPT, OTHER, OUTPUTS = 0, 1, slice(2, None)
_TINY = 1e-300


@dataclass(frozen=True)
class Sampled:
    """Signals as columns, `dt` seconds apart. `excited` are the columns of the inputs that had a sweep or multisine."""

    values: Array
    dt: float
    excited: Sequence[int] = (SWEPT,)

    @property
    def duration(self) -> float:
        return len(self.values) * self.dt


@dataclass(frozen=True)
class Composite:
    """Shaped (frequency, output). `carried` is how much of the other input goes with the swept one in `response`."""

    response: Complex
    coherence: Array
    random_error: Array
    carried: Complex


def window_lengths(records: Sequence[Sampled]) -> Array:
    """In seconds, from the longest down."""
    longest = SETTINGS.longest_window * max(record.duration for record in records)
    return np.geomspace(longest, longest / SETTINGS.window_ratio, SETTINGS.windows)


def cross_spectra(records: Sequence[Sampled], length: float, frequency: Array, faint_share: float = 0.0) -> Complex:
    """G[f, i, j], the sum of conj(X_i) X_j over Hann windows of this length, for the signals' rates of change.

    Rates have no trim, and can be continued with zeros. So the windows run over both ends of a record, and the
    first and last swings of a sweep weigh as much as the rest. With `faint_share`, windows count for less where the
    sweep is at other frequencies: what moves the controls there is feedback, which would bias the response.
    """
    total = np.zeros((len(frequency), *[records[0].values.shape[1]] * 2), complex)
    for record in records:
        size = round(length / record.dt)
        hop = max(round(size * (1 - SETTINGS.overlap)), 1)
        rates = np.pad(np.diff(record.values, axis=0), ((size - hop, size - 1), (0, 0)))
        kernel = np.hanning(size)[:, None] * np.exp(-1j * record.dt * np.outer(np.arange(size), frequency))
        transforms = sliding_window_view(rates, size, axis=0)[::hop] @ kernel
        energy = (np.abs(transforms[:, record.excited]) ** 2).sum(axis=1, keepdims=True)
        weights = energy / (energy + faint_share * energy.max(axis=0) + _TINY) if faint_share else 1.0
        total += np.einsum("wif,wjf->fij", weights * transforms.conj(), transforms) * hop / size**2 / record.dt
    return total


def input_coherence(spectra: Complex) -> Array:
    """Between the two inputs; 1 where the other one stands still, since it cannot be told apart then either."""
    powers = (spectra[:, SWEPT, SWEPT] * spectra[:, OTHER, OTHER]).real
    return np.where(powers > 0, np.abs(spectra[:, SWEPT, OTHER]) ** 2 / (powers + _TINY), 1.0)


def conditioned(spectra: Complex, where: Mask) -> Complex:
    """What is left of the spectra when all that follows linearly from the other input is taken out."""
    share = np.where(where, 1 / (spectra[:, OTHER, OTHER].real + _TINY), 0.0)
    return spectra - spectra[:, :, [OTHER]] * share[:, None, None] * spectra[:, [OTHER], :]


def composite(records: Sequence[Sampled], frequency: Array, separable: Mask) -> Composite:
    """Each output's response to the swept input. At each frequency the windows of least random error prevail."""
    lengths = window_lengths(records)
    spectra, focused = (
        np.array([conditioned(cross_spectra(records, length, frequency, share), separable) for length in lengths])
        for share in (0.0, SETTINGS.faint_share)
    )
    powers = np.einsum("wfii->wfi", spectra).real.clip(_TINY)
    inputs, outputs, cross = powers[..., [SWEPT]], powers[..., OUTPUTS], spectra[:, :, SWEPT, OUTPUTS]
    coherence = (np.abs(cross) ** 2 / (inputs * outputs + _TINY)).clip(1e-6, 1 - 1e-6)

    # Taking out an input costs one of the independent averages.
    averages = (sum(record.duration for record in records) / lengths[:, None] - separable)[..., None]
    errors = np.sqrt((1 - coherence) / (2 * averages * coherence))
    serves = np.outer(lengths, frequency) >= 2 * math.pi * SETTINGS.least_cycles
    serves[0] = True
    errors = np.where(serves[..., None], errors, np.inf)
    weights = (errors.min(axis=0) / errors) ** 8

    def mean(values: np.ndarray) -> np.ndarray:
        return (weights * values).sum(axis=0) / weights.sum(axis=0)

    swept = mean(focused[:, :, SWEPT, [SWEPT]].real) + _TINY
    return Composite(
        response=mean(focused[:, :, SWEPT, OUTPUTS]) / swept,
        coherence=(np.abs(mean(cross)) ** 2 / (mean(inputs) * mean(outputs) + _TINY)).clip(0, 1),
        random_error=errors.min(axis=0),
        carried=mean(focused[:, :, SWEPT, [OTHER]]) / swept,
    )
