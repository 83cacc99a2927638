"""One window's share of output error.

Its own unknowns are eliminated by a Schur complement, so the cost grows linearly with the number of windows.
"""

from dataclasses import dataclass, field

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.identify.output_error import noise
from sysid.identify.output_error.simulation import Response, Window, compared, fly_window, linearise_window, residuals
from sysid.physics.plant import Plant


@dataclass
class Piece:
    """One window during the iteration. `information` and `gradient` are its share of the shared normal equations."""

    window: Window
    columns: Indices
    own: Array
    response: Response
    weight: float = 1.0
    mean_square: float = 1.0
    whitener: noise.Whitener = field(init=False)
    white: Array = field(init=False)
    spread: Array = field(init=False)
    own_covariance: Array = field(init=False)
    own_solution: Array = field(init=False)
    information: Array = field(init=False)
    gradient: Array = field(init=False)

    def prepare(self, shared: Array, levels: Array, hedge: float) -> None:
        """Linearise about the present estimate, and eliminate the window's own unknowns."""
        window, count = self.window, self.window.unknowns
        linear = linearise_window(window, self.response, shared[self.columns], self.own)
        misfit = residuals(window, self.response)
        self.whitener = noise.whitener_of(noise.structure_of(window, self.response, linear, misfit), levels, hedge)
        self.white = self.whitener(np.concatenate([compared(linear.sensitivity), misfit[:, :, None]], axis=2))
        self.spread = noise.own_spread(window, levels)[0]
        prior = np.zeros((count, self.white.shape[2]))
        prior[:, :count], prior[:, -1] = np.eye(count), window.first_guess() - self.own
        # The first guess of the velocity shares the error in the airspeed's scale.
        prior[:3, -2] = -window.start[:3]
        rows = np.vstack([self.white.reshape(-1, prior.shape[1]) * np.sqrt(self.weight), prior / self.spread[:, None]])
        gram = rows.T @ rows
        self.own_covariance = inverse(gram[:count, :count])
        self.own_solution = self.own_covariance @ gram[:count, count:]
        reduced = window.trust * (gram[count:, count:] - gram[count:, :count] @ self.own_solution)
        self.information, self.gradient = reduced[:-1, :-1], reduced[:-1, -1]

    def own_step(self, step: Array) -> Array:
        return self.own_solution[:, -1] - self.own_solution[:, :-1] @ step[self.columns]

    def cost(self, own: Array, white: Array) -> float:
        straying = np.sum(((own - self.window.first_guess()) / self.spread) ** 2)
        return float(self.window.trust * (self.weight * np.sum(white**2) + straying))

    def attempt(self, airframe: Plant, shared: Array, own: Array) -> tuple[float, Array, Response, Array]:
        response = fly_window(self.window, airframe, shared[self.columns], own)
        white = self.whitener(residuals(self.window, response)[:, :, None])[:, :, 0]
        return self.cost(own, white), own, response, white

    def evidence(self, white: Array) -> Array:
        """What this window says about the noise levels."""
        evidence = self.whitener.evidence(white * np.sqrt(self.weight))
        source = noise.own_spread(self.window, self.whitener.levels)[1]
        found = ((self.own - self.window.first_guess()) / self.spread) ** 2
        expected = 1 - np.diag(self.own_covariance) / self.spread**2
        for row, values in zip(evidence, (found, expected), strict=True):
            np.add.at(row, source[source >= 0], values[source >= 0])
        return evidence


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix whose rows are in very different units."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    outer = np.outer(scale, scale)
    return np.linalg.inv(matrix / outer + 1e-13 * np.eye(len(matrix))) / outer
