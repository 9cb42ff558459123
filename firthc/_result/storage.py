"""The pickled state of a result.

The state holds only builtins and NumPy arrays (and a formula's ModelSpec), never a private class
or the core's memory layout. To change the state, raise VERSION, migrate older states in `restored`,
and add a sample to tests/released.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from firthc import _methods
from firthc._base.settings import Settings
from firthc._base.threads import available_threads
from firthc._core.problem import Problem
from firthc._core.rows import Rows
from firthc._data.coding import ArrayCoding, FrameCoding
from firthc._data.formula import FormulaCoding
from firthc._data.sample import Labels
from firthc._inference.fitted import Fitted
from firthc._likelihood.design import Design, Units
from firthc._likelihood.surface import Surface
from firthc._methods import Estimate, Method

VERSION = 1

_CODINGS: dict[str, Any] = {"array": ArrayCoding, "frame": FrameCoding, "formula": FormulaCoding}

State = dict[str, Any]


def _fields(record: Any, *without: str) -> State:
    names = [field.name for field in dataclasses.fields(record) if field.name not in without]
    return {name: getattr(record, name) for name in names}


def _rows_state(rows: Rows) -> State:
    return {"matrix": rows.matrix(), "y": rows.y, "weights": rows.weights, "offset": rows.offset}


def stored_state(fitted: Fitted) -> State:
    design, method, estimate = fitted.design, fitted.method, fitted.estimate
    surface, problem, coding = estimate.surface, estimate.surface.problem, design.labels.coding
    coding_name = next(name for name, kind in _CODINGS.items() if type(coding) is kind)
    return {
        "version": VERSION,
        "method": (type(method).__name__, _fields(method)),
        "coding": (coding_name, _fields(coding)),
        "labels": _fields(design.labels, "coding", "index"),
        "rows": _rows_state(design.rows),
        "merged": design.merged and _fields(design.merged),
        "design": _fields(design, "rows", "labels", "merged", "source", "_shared"),
        "estimate": _fields(estimate, "surface", "memo") | {"status": int(estimate.status)},
        "settings": surface.settings._asdict(),
        "problem": {
            "tau": problem.tau,
            "twins": problem.twins,
            "precision": problem.precision,
            "pseudo": problem.pseudo and _rows_state(problem.pseudo),
        },
        "maxima": [surface.top.coef],
        "surpassed": False,
    }


def _native(value: Any) -> Any:
    """Arrays as the core needs them, whatever the byte order or alignment they were stored with."""
    if isinstance(value, np.ndarray):
        return np.require(value, value.dtype.newbyteorder("="), ["C", "A"])
    if type(value) is dict:
        return {key: _native(item) for key, item in value.items()}
    return value


def restored(state: State) -> tuple[Design, Method, Estimate]:
    if state["version"] > VERSION:
        raise ValueError(
            f"This result was pickled in format {state['version']} by a newer firthc, and this one "
            f"reads formats up to {VERSION}. Upgrade firthc."
        )
    state = _native(state)
    (method_name, options), (coding_name, coding) = state["method"], state["coding"]
    labels = Labels(_CODINGS[coding_name](**coding), **state["labels"])
    merged = state["merged"] and Units(**state["merged"])
    design = Design(
        Rows.from_matrix(**state["rows"]), labels=labels, merged=merged, **state["design"]
    )

    pseudo = state["problem"]["pseudo"]
    problem = Problem(
        design.rows, **state["problem"] | {"pseudo": pseudo and Rows.from_matrix(**pseudo)}
    )
    settings = Settings(**state["settings"])
    settings = settings._replace(threads=min(settings.threads, available_threads()))
    maxima = [problem.evaluate(_native(coef), settings.threads) for coef in state["maxima"]]
    surface = Surface(problem, settings, maxima[0], False)
    method = getattr(_methods, method_name)(**options)
    return design, method, Estimate(surface=surface, **state["estimate"])
