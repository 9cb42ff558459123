"""The robust covariance V M V, where V is the model's own and M the variance of the score.

In a sparse cell the residuals are all near zero, and so is the cell's share of the plain M. The
penalty is what holds the estimate there, so M counts the variance of its pseudo-observations too.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Floats
from firthc._core.bindings import Problem
from firthc._data.clusters import Clusters
from firthc._data.containers import as_array, is_sparse
from firthc._inference.fitted import Fitted
from firthc._likelihood.design import Design

# A cell is sparse if its sum of p (1 - p) is below this: about the count of its rarer outcome.
SPARSE_CELL = 4


def sandwich_factor(fitted: Fitted, clusters: Clusters | None) -> Floats:
    """F, with F' F the covariance of the working coefficients."""
    design, estimate = fitted.design, fitted.estimate
    matrix, k, size = design.rows.compact(), len(estimate.coef), len(estimate.root)
    link = design.rows.link(estimate.coef, fitted.threads)
    scores = _root(_scores(design, matrix, expit(link), clusters))
    pseudo = _pseudo_scores(fitted, matrix, link)
    if not pseudo and design.source is None:
        _question_sparse_cells(fitted, link)
    filling = np.concatenate([np.pad(scores, [(0, 0), (0, size - k)]), *pseudo])
    return _root(filling) @ estimate.root.T @ estimate.root[:, :k]


def _scaled(matrix: Any, squares: Floats) -> Any:
    roots = np.sqrt(squares)[:, None]
    return matrix.multiply(roots) if is_sparse(matrix) else matrix * roots


def _root(rows: Any) -> Floats:
    """A small matrix with the same cross-product."""
    if is_sparse(rows):
        return _root_of_gram(as_array(rows.T @ rows, "scores"))
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _root_of_gram(gram: Floats) -> Floats:
    scale = np.sqrt(gram.diagonal())
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(gram / divisor / divisor[:, None])
    return np.sqrt(values.clip(0))[:, None] * vectors.T * scale


def _scores(design: Design, matrix: Any, p: Floats, clusters: Clusters | None) -> Any:
    """Rows whose cross-product is the data's share of M."""
    units, sampled = design.units, design.labels.sampled
    residual = units.y - design.per_unit(p)
    weights = np.ones(len(residual)) if units.weights is None else units.weights
    total = weights.sum()  # with sampling weights, that is the number of rows
    if clusters is None:
        if sampled:  # in a resample, the weights also count a row's copies
            own: Any = weights if design.source is None else design.source.units.weights
            squares = weights * own * residual**2 * total / max(total - 1, 1)
        else:  # a proportion with its trials stands for so many rows of zeros and ones
            within = 0 if units.weights is None else units.y * (1 - units.y)
            squares = weights * (residual**2 + within)
        return _scaled(matrix, np.bincount(units.row, squares).astype(float))

    from scipy.sparse import csr_array

    if total <= (k := matrix.shape[1]):
        raise ValueError("Clustering needs more rows than coefficients.")
    stratum, sizes, at = clusters.stratum, clusters.sizes, clusters.cluster >= 0
    members = (weights * residual)[at], (clusters.cluster[at], units.row[at])
    scores = csr_array(members, (len(stratum), matrix.shape[0])) @ matrix
    if len(sizes) > 1:  # the differences between strata are not due to sampling
        scores, means = as_array(scores, "scores"), np.zeros((len(sizes), k))
        np.add.at(means, stratum, scores / sizes[stratum, None])
        scores = scores - means[stratum]
    correction = sizes / (sizes - 1) * (1 if sampled else (total - 1) / (total - k))
    return _scaled(scores, correction[stratum])


def _pseudo_scores(fitted: Fitted, matrix: Any, link: Floats) -> list[Floats]:
    """The same for each part of the penalty."""
    estimate, parts = fitted.estimate, []
    problem = estimate.surface.problem
    if problem.tau or problem.pseudo_weights is not None:
        # Each row has a pseudo-event and a pseudo-non-event, both of weight tau h.
        if problem.pseudo_weights is None:
            weights = problem.tau * problem.rows.hat(estimate.coef, fitted.plain.root)
        else:  # FLAC's have an indicator
            weights, link = problem.pseudo_weights / 2, link + estimate.surface.top.coef[-1]
            matrix = _with_ones(matrix)
        parts.append(_root(_scaled(matrix, weights * (expit(link) ** 2 + expit(-link) ** 2))))
    if problem.prior_rows is not None:
        information = Problem(problem.prior_rows).evaluate(estimate.coef, 1).information
        parts.append(_root_of_gram(information))
    if problem.precision is not None:
        parts.append(_root_of_gram(problem.precision))
    return parts


def _with_ones(matrix: Any) -> Any:
    ones = np.ones((matrix.shape[0], 1))
    if not is_sparse(matrix):
        return np.hstack([matrix, ones])
    from scipy import sparse

    return sparse.csr_array(sparse.hstack([matrix, sparse.csr_array(ones)]))


def _question_sparse_cells(fitted: Fitted, link: Floats) -> None:
    """A coefficient's cell is the rows that move it, counted by how much they do."""
    design, root = fitted.design, fitted.estimate.root
    units = design.units
    weights = np.ones(design.n_units) if units.weights is None else units.weights
    # A frequency counts a row so many times; a sampling weight lengthens its move.
    second, fourth = (
        np.bincount(units.row, weights ** (x if fitted.sampled else 1)) for x in (2, 4)
    )
    rows, variance = design.rows.replace(design.rows.y, None, None), expit(link) * expit(-link)
    sparse = []
    for name, contrast in zip(design.names, design.basis @ root.T, strict=True):
        squares = rows.link(contrast / abs(contrast).max() @ root) ** 2
        count = np.sum(second * variance * squares) ** 2 / np.sum(fourth * variance * squares**2)
        if count < SPARSE_CELL:
            sparse.append(name)
    if sparse:
        warn(
            f"{listing(sparse)}: a sparse cell, or a few rows, decide the estimate. Without a "
            "penalty, the sandwich's standard errors can then be far too small. Those of "
            'method="firth" allow for it.',
            FirthcWarning,
        )
