"""The textbook regression alone: ordinary least squares, with no instruments, no prior and no allowance for colour."""

from dataclasses import replace

import numpy as np

from sysid.identify.equation_error.estimation import LeastSquares, Term, collinear_pairs
from sysid.identify.equation_error.regression import Regression
from sysid.identify.estimate import Estimate


def ordinary_least_squares(regression: Regression, start: Estimate) -> tuple[Estimate, dict[str, LeastSquares]]:
    """By statsmodels, whose pseudo-inverse is the SVD's. The covariance is s² (XᵀX)⁻¹."""
    from statsmodels.regression.linear_model import OLS

    table, fits = start.parameters, {}
    vector, covariance = start.vector.copy(), np.zeros((len(table), len(table)))
    for coefficient, equation in regression.equations(table, start.servo, linear=True):
        if not equation.names:
            continue
        found, index = OLS(equation.z, equation.X).fit(method="pinv"), table.positions(equation.names)
        vector[index], covariance[np.ix_(index, index)] = found.params, found.cov_params()
        with np.errstate(all="ignore"):
            rows = np.column_stack([found.params, found.bse, found.tvalues, found.conf_int()]).tolist()
        terms = {
            name: Term(v, error, t, (low, high))
            for name, (v, error, t, low, high) in zip(equation.names, rows, strict=True)
        }
        pairs = collinear_pairs(equation.X, equation.names)
        fits[coefficient] = LeastSquares(terms, found.cov_params(), float(found.rsquared), int(found.model.rank), pairs)
    return replace(start, vector=vector, covariance=covariance, prior_weight=0 * vector, assumed={}), fits
