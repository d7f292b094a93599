"""The operation counts of the paper's section on computational complexity."""

import math

POLYNOMIAL_ORDER = 5  # T, for rev-MMSQE's cube root and logarithm
# The paper states neither μ nor γ. Its table follows from these μ, with γ = 10μ.
IMPLIED_MEMBERS = {8: 1878, 12: 133_253}
_MSE_EVALUATIONS_PER_MEMBER = 10


def paper_counts(streams: int, resolutions: int, members: int) -> dict[str, dict[str, int]]:
    """By method and kind of operation, for μ = `members` evaluations of K_f and γ = 10μ of the MSE."""
    n, t, gamma = streams, POLYNOMIAL_ORDER, _MSE_EVALUATIONS_PER_MEMBER * members
    return {
        "exhaustive": {
            "complex_multiplications": gamma * (n * n + 2 * n),
            "complex_additions": gamma * (n * (n - 1) + n),
            "multiplications": 3 * n * n,
        },
        "mmsqe": {
            "multiplications": n * (3 * n + t * t + t + 1),
            "additions": 2 * n * n + n * (2 * t - 1) + 3 * (n - 1) * math.ceil(math.log2(n)),
        },
        "algorithm1": {
            "multiplications": 3 * n * n + 3 * n * resolutions,
            "additions": 3 * n * n + n * resolutions + members * (n - 1),
        },
    }
