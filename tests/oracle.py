"""A slow, plain second implementation. It shares no code with the package.

Every matrix here includes its intercept column.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit
from threadpoolctl import threadpool_limits


def with_intercept(X):
    return np.column_stack([np.ones(len(X)), X])


def loglik(beta, X, y, weights=1.0, offset=0.0):
    link = X @ beta + offset
    return np.sum(weights * (y * log_expit(link) + (1 - y) * log_expit(-link)))


def weighted_columns(beta, X, weights=1.0, offset=0.0):
    link = X @ beta + offset
    return X * np.sqrt(weights * expit(link) * expit(-link))[:, None]


def information(beta, X, weights=1.0, offset=0.0):
    columns = weighted_columns(beta, X, weights, offset)
    return columns.T @ columns


def hat(beta, X, weights=1.0, offset=0.0):
    return np.sum(np.linalg.qr(weighted_columns(beta, X, weights, offset))[0] ** 2, axis=1)


def objective(beta, X, y, weights=1.0, offset=0.0, tau=0.5):
    triangle = np.linalg.qr(weighted_columns(beta, X, weights, offset), mode="r")
    log_det = 2 * np.log(np.maximum(abs(triangle.diagonal()), 1e-300)).sum()
    return loglik(beta, X, y, weights, offset) + tau * log_det


def gradient(beta, X, y, weights=1.0, offset=0.0, tau=0.5):
    p = expit(X @ beta + offset)
    return X.T @ (weights * (y - p) + tau * hat(beta, X, weights, offset) * (1 - 2 * p))


def slope_in_standard_errors(function, beta, covariance, step=1e-4):
    """The largest central difference of `function`, along directions one standard error long."""
    scale = np.sqrt(covariance.diagonal())
    directions = np.linalg.cholesky(covariance / np.outer(scale, scale)).T * scale
    return max(abs(function(beta + step * d) - function(beta - step * d)) for d in directions) / (
        2 * step
    )


@threadpool_limits.wrap(1)  # small matrices are many times slower with more
def maximum_given(rows, values, starts, X, y, weights=1.0, offset=0.0, tau=0.5):
    """The highest objective with rows @ beta == values that BFGS reaches from any of the starts."""
    # In orthonormal columns, so that the optimiser need not cope with the units.
    Z, triangle = np.linalg.qr(X)
    rows = np.linalg.solve(triangle.T, np.atleast_2d(rows).T).T
    free = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True))[2][len(rows) :].T
    base = np.linalg.pinv(rows / abs(rows).max(1, keepdims=True)) @ (values / abs(rows).max(1))
    arguments = Z, y, weights, offset, tau
    best = -np.inf
    for start in starts:
        found = minimize(
            lambda u: -objective(base + free @ u, *arguments),
            free.T @ triangle @ start,
            jac=lambda u: -free.T @ gradient(base + free @ u, *arguments),
            method="BFGS",
            options={"gtol": 1e-9},
        )
        best = max(best, -found.fun)
    return best + 2 * tau * np.log(abs(triangle.diagonal())).sum()


def scattered(result, count):
    """Starts around multiples of the estimate."""
    rng, shape = np.random.default_rng(1), (count, len(result.params))
    return result.params * rng.uniform(0, 2, (count, 1)) + rng.normal(0, 2 * result.bse, shape)


def statistic(result, rows, values, X, y, random_starts=0, **model):
    """The likelihood-ratio statistic, from the estimate, the Wald approximation and elsewhere."""
    rows, values, beta = np.atleast_2d(rows), np.atleast_1d(values), result.params
    spread = result.cov_params() @ rows.T
    wald = beta + spread @ np.linalg.solve(rows @ spread, values - rows @ beta)
    starts = [wald, beta, 0 * beta, *scattered(result, random_starts)]
    constrained = maximum_given(rows, values, starts, X, y, **model)
    return 2 * (objective(beta, X, y, **model) - constrained)
