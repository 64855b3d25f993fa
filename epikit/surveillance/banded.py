"""Weighted least squares in which each equation holds only unknowns that lie close together.

The Hessian is then zero outside a band, and time and memory grow in proportion to the unknowns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from epikit.core.compiling import compiled


class Equations(NamedTuple):
    """One a row: Σ slopes × (the change in the unknowns at columns) ≈ residual ± √variance.

    Where an equation is far from linear, its `damping` keeps the gradient and shortens the step.
    """

    columns: NDArray
    slopes: NDArray
    residual: NDArray
    variance: NDArray
    damping: NDArray | float = 1.0


class Solution:
    """The Gauss-Newton step that best meets the equations, and its covariance within the band."""

    def __init__(self, groups: Sequence[Equations], unknowns: int, reach: int) -> None:
        hessian, gradient = np.zeros((unknowns, reach + 1)), np.zeros(unknowns)
        for group in groups:
            weight, weighted_residual = (
                group.damping / group.variance,
                group.residual / group.variance,
            )
            _add(hessian, gradient, group.columns, group.slopes, weight, weighted_residual)
        factor = linalg.cholesky_banded(hessian.T, lower=True, check_finite=False)
        self.change = linalg.cho_solve_banded((factor, True), gradient, check_finite=False)
        self._covariance = _invert(factor.T)
        self.variance = self._covariance[:, reach].copy()
        self.log_determinant = 2 * np.log(factor[0]).sum()  # of the Hessian

    def remaining(self, group: Equations) -> NDArray:
        """Return the residual of each equation after the change."""
        return group.residual - group.damping * (group.slopes * self.change[group.columns]).sum(
            axis=1
        )

    def freedom(self, group: Equations) -> NDArray:
        """Return the share of each equation's variance that is expected to stay in its residual."""
        absorbed = _variances(self._covariance, group.columns, group.slopes)
        return np.clip(1 - absorbed * group.damping / group.variance, 0, 1)


@compiled
def _add(
    hessian: NDArray,
    gradient: NDArray,
    columns: NDArray,
    slopes: NDArray,
    weight: NDArray,
    weighted_residual: NDArray,
) -> None:
    """Add Jᵀ W r to the gradient, and Jᵀ W J to the Hessian: its entry (i + k, i) is at [i, k]."""
    for row in range(len(weighted_residual)):
        for a, i in enumerate(columns[row]):
            weighted = slopes[row, a] * weight[row]
            if weighted == 0:
                continue
            gradient[i] += slopes[row, a] * weighted_residual[row]
            for b, j in enumerate(columns[row]):
                if j >= i:
                    hessian[i, j - i] += weighted * slopes[row, b]


@compiled
def _invert(factor: NDArray) -> NDArray:
    """Return the band of C = (L Lᵀ)⁻¹, with entry (i, i + k) at [i, reach + k].

    Lᵀ C = L⁻¹ is zero above its diagonal, which gives each row of C from the rows below it.
    """
    size, reach = factor.shape[0], factor.shape[1] - 1
    inverse = np.zeros((size, 2 * reach + 1))
    for i in range(size - 1, -1, -1):
        below = min(reach, size - 1 - i)
        row = inverse[i, reach + 1 :]
        for j in range(1, below + 1):
            ratio, later = factor[i, j] / factor[i, 0], inverse[i + j, reach + 1 - j :]
            for k in range(below):
                row[k] -= ratio * later[k]
        inverse[i, reach] = 1 / factor[i, 0] ** 2
        for j in range(1, below + 1):
            inverse[i, reach] -= factor[i, j] / factor[i, 0] * row[j - 1]
            inverse[i + j, reach - j] = row[j - 1]
    return inverse


@compiled
def _variances(covariance: NDArray, columns: NDArray, slopes: NDArray) -> NDArray:
    """Return the variance of each equation's left side: the diagonal of J C Jᵀ."""
    reach = covariance.shape[1] // 2
    variances = np.zeros(len(columns))
    for row in range(len(columns)):
        for a, i in enumerate(columns[row]):
            if slopes[row, a] == 0:
                continue
            total = 0.0
            for b, j in enumerate(columns[row]):
                total += covariance[i, reach + j - i] * slopes[row, b]
            variances[row] += slopes[row, a] * total
    return variances
