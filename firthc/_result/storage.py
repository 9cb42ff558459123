"""What a result stores, before it is packed. firthc/_base/packing.py says how to change that.

Format 2 lacks the trace, the clusters and whether two maxima tie. It holds a formula's columns only
in the rows that had no gap, and evaluated them by other rules. Format 1 also differs in holding
NumPy arrays, a formula's ModelSpec, and every known maximum in a list.
"""

from __future__ import annotations

import dataclasses
from typing import Any

from firthc import _methods
from firthc._base.settings import Settings
from firthc._base.threads import available_threads
from firthc._core.bindings import Problem, Rows
from firthc._data.clusters import Clusters
from firthc._data.coding import ArrayCoding, Coding, FrameCoding
from firthc._data.columns import Column
from firthc._data.containers import is_sparse
from firthc._data.formula.coding import FormulaCoding
from firthc._data.formula.context import Context
from firthc._data.formula.parsing import Factor
from firthc._data.formula.released import ReleasedFormulaCoding
from firthc._data.sample import Labels
from firthc._inference.fitted import Fitted
from firthc._likelihood.aliasing import Aliases
from firthc._likelihood.design import Design, Units
from firthc._likelihood.surface import Surface
from firthc._methods import Estimate

_CODINGS: dict[str, Any] = {
    "array": ArrayCoding,
    "frame": FrameCoding,
    "formula": FormulaCoding,
    "formula 1": ReleasedFormulaCoding,
}

State = dict[str, Any]


def _fields(record: Any, *without: str) -> State:
    names = [field.name for field in dataclasses.fields(record) if field.name not in without]
    return {name: getattr(record, name) for name in names}


def matrix_state(matrix: Any) -> Any:
    if not is_sparse(matrix):
        return matrix
    matrix = matrix.tocsr()
    return (matrix.data, matrix.indices, matrix.indptr), matrix.shape


def restored_matrix(state: Any) -> Any:
    if not isinstance(state, tuple):
        return state
    from scipy.sparse import csr_array

    return csr_array(*state)


def _rows_state(rows: Rows) -> State:
    matrix = matrix_state(rows.compact())
    return {"matrix": matrix, "y": rows.y, "weights": rows.weights, "offset": rows.offset}


def _rows(state: State) -> Rows:
    return Rows.from_matrix(**state | {"matrix": restored_matrix(state["matrix"])})


def _coding_state(coding: Coding) -> tuple[str, State]:
    name = next(name for name, kind in _CODINGS.items() if type(coding) is kind)
    state = _fields(coding, "_learnt")
    if isinstance(coding, FormulaCoding):
        # An expression may count a categorical's levels. Otherwise the unused ones stay private.
        counted = {name for x in coding.expressions if x.tree is not None for name in x.columns}
        columns = [
            _fields(x if x.declared and x.name in counted else x.without_unused_labels())
            for x in coding.columns
        ]
        state |= {"columns": columns, "context": coding.context.state()}
    return name, state


def _coding(version: int, name: str, state: State) -> Coding:
    if name != "formula":
        return _CODINGS[name](**state)
    if version == 1:
        return ReleasedFormulaCoding.of(**state)
    state["formula"] = [tuple(Factor(*each) for each in term) for term in state["formula"]]
    state["columns"] = [Column(**each) for each in state["columns"]]
    state["context"] = Context({}, state["context"])
    state.setdefault("is_strict", False)
    return FormulaCoding(**state)


def labels_state(labels: Labels) -> State:
    clusters = {"clusters": labels.clusters and _fields(labels.clusters)}
    own = _fields(labels, "coding", "index") | clusters
    return {"coding": _coding_state(labels.coding), "labels": own}


def restored_labels(state: State) -> Labels:
    coding, own = _coding(state["version"], *state["coding"]), dict(state["labels"])
    if (complete := own.pop("complete", None)) is not None and isinstance(coding, FormulaCoding):
        coding.kept = complete
    clusters = own.pop("clusters", None)
    return Labels(coding, clusters=clusters and Clusters(**clusters), **own)


def stored_state(fitted: Fitted) -> State:
    design, method, estimate = fitted.design, fitted.method, fitted.estimate
    surface, problem, top = estimate.surface, estimate.surface.problem, estimate.surface.top
    return {
        "method": (type(method).__name__, _fields(method)),
        **labels_state(design.labels),
        "rows": _rows_state(design.rows),
        "merged": design.merged and _fields(design.merged),
        "aliases": design.aliases and _fields(design.aliases),
        "design": _fields(design, "rows", "labels", "merged", "aliases", "source", "_shared"),
        "estimate": _fields(estimate, "surface", "memo"),
        "settings": surface.settings._asdict(),
        "problem": {
            "tau": problem.tau,
            "twins": problem.pseudo_weights,
            "precision": problem.precision,
            "pseudo": problem.prior_rows and _rows_state(problem.prior_rows),
        },
        "maxima": [top.coef],
        "search": (surface.explored, top.others, top.other_values, top.is_multimodal),
    }


def restored(state: State) -> Fitted:
    labels = restored_labels(state)
    merged = state["merged"] and Units(**state["merged"])
    aliases = state.get("aliases") and Aliases(**state["aliases"])
    design = Design(
        _rows(state["rows"]),
        labels=labels,
        merged=merged,
        aliases=aliases or None,
        **state["design"],
    )

    model = state["problem"]
    problem = Problem(
        design.rows,
        model["tau"],
        prior_rows=model["pseudo"] and _rows(model["pseudo"]),
        pseudo_weights=model["twins"],
        precision=model["precision"],
    )
    settings = Settings(**state["settings"])
    settings = settings._replace(threads=min(settings.threads, available_threads()))
    # Format 1's search was less thorough, so it is repeated. Its first maximum is the highest that
    # any test had met, which need not be the fit's.
    coef = state["estimate"]["coef"] if state.get("surpassed") else state["maxima"][0]
    top = problem.evaluate(coef, settings.threads)
    explored, top.others, top.other_values, top.is_multimodal = state.get(
        "search", (False, None, None, 0)
    )
    surface = Surface(problem, settings, top, explored or not problem.tau)
    method_name, options = state["method"]
    method = getattr(_methods, method_name)(**options)
    return Fitted(design, method, Estimate(surface=surface, **state["estimate"]))
