"""Array arithmetic for the compiled loops, each step written into an array that exists.

NumPy's own would make a new array for each answer, which is slow to compile and to run.
"""

from numpy.typing import NDArray

from epikit.core.compiling import inlined


@inlined
def dot(u: NDArray, v: NDArray) -> float:
    """Return uᵀ v."""
    total = 0.0
    for i in range(len(v)):
        total += u[i] * v[i]
    return total


@inlined
def copy(array: NDArray, out: NDArray, factor: float = 1.0) -> None:
    """Write factor × array."""
    for i in range(out.size):
        out.flat[i] = factor * array.flat[i]


@inlined
def add(total: NDArray, factor: float, array: NDArray) -> None:
    """Add factor × array to `total`."""
    for i in range(total.size):
        total.flat[i] += factor * array.flat[i]


@inlined
def add_diagonal(A: NDArray, diagonal: NDArray) -> None:
    """Add a diagonal matrix to A."""
    for i in range(len(A)):
        A[i, i] += diagonal[i]


@inlined
def times_vector(A: NDArray, v: NDArray, out: NDArray) -> None:
    """Write A v, for a symmetric A. The zeros of v cost nothing."""
    for i in range(len(out)):
        out[i] = 0.0
    for j in range(len(out)):
        if v[j] != 0:
            for i in range(len(out)):
                out[i] += v[j] * A[j, i]


@inlined
def multiply(A: tuple, B: NDArray, out: NDArray) -> None:
    """Write A B, where A is given by its rows."""
    for j in range(len(A)):
        for i in range(len(A)):
            row = A[i]
            total = 0.0
            for k in range(len(A)):
                total += row[k] * B[k, j]
            out[i, j] = total


@inlined
def multiply_by_transpose(A: NDArray, B: tuple, out: NDArray) -> None:
    """Write A Bᵀ, where B is given by its rows and the answer is symmetric."""
    for j in range(len(B)):
        row = B[j]
        for i in range(j, len(B)):
            total = 0.0
            for k in range(len(B)):
                total += A[i, k] * row[k]
            out[i, j] = out[j, i] = total


@inlined
def joseph(P: NDArray, K: NDArray, PHt: NDArray, HPHt: float, R: float) -> None:
    """Set P to (I − K H) P (I − K H)ᵀ + K R Kᵀ, Joseph's form.

    It equals P − K H P, but stays a covariance in spite of rounding.
    """
    for i in range(len(K)):
        rounding = K[i] * R - (PHt[i] - K[i] * HPHt)  # zero in exact arithmetic
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] - K[i] * PHt[j] + rounding * K[j]
