"""Which windows belong to something else, such as a stall or a bump. Each is judged by its own size and kind."""

from collections.abc import Mapping

import numpy as np

from sysid.common.signals import RATES
from sysid.identify.data.windows import channels
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.window_fit import WindowFit

_RATES, _INERTIAL = channels(RATES), channels((*RATES, "ay", "az"))


def outliers(fits: Mapping[int, WindowFit]) -> dict[int, float]:
    """For each such window, how many times larger its residuals are than they should be."""
    whitened = np.array([fit.mean_square for fit in fits.values()])
    # The white share grows with a window's own residuals, and so hides a gross one from the whitened measure.
    plain = np.array([fit.whitener.errors.unexplained[_INERTIAL] for fit in fits.values()])
    variances = np.array([np.var(fit.window.measured[:, _INERTIAL], axis=0) for fit in fits.values()]) + 1e-12
    sizes = np.array([np.nansum(np.var(fit.response.sensed[:, _RATES], axis=0)) for fit in fits.values()]) + 1e-12
    kinds, found = [fit.window.surfaces for fit in fits.values()], {}
    for i, index in enumerate(fits):
        kin = np.array([kind == kinds[i] for kind in kinds])
        peers = kin if kin.sum() >= SETTINGS.enough_of_a_kind else np.ones(len(fits), dtype=bool)
        # A larger motion may leave residuals as much larger.
        usual = np.maximum(
            np.median(plain[peers], axis=0), np.median((plain / variances)[peers], axis=0) * variances[i]
        )
        matters = (plain[i] > SETTINGS.unexplained_share * variances[i]) & (len(fits) >= SETTINGS.enough_windows)
        gross = float(np.max(np.where(matters, plain[i] / (usual + 1e-12), 0)))
        fine = whitened[i] / max(float(np.median(whitened)), float(np.median(whitened[peers])), 0.5)
        fine /= max(sizes[i] / float(np.median(sizes[peers])), 1.0)
        if gross > SETTINGS.plain_outlier or fine > SETTINGS.outlier:
            found[index] = float(np.sqrt(max(gross, fine)))
    return found
