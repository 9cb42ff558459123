"""The package's errors and warnings, and the helpers that word them."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType, ModuleType
from typing import Any


class _DataError(ValueError):
    """Raised with a cause and a remedy, so that other entry points can offer their own remedy."""

    @property
    def cause(self) -> str:
        """What is wrong with the data, without the advice that follows it in the message."""
        return self.args[0]

    def __str__(self) -> str:
        return " ".join(self.args)


class AliasedError(_DataError):
    """Some columns are constant, or combinations of earlier ones."""


class NoEstimateError(_DataError):
    """The chosen method has no finite estimate for these data."""


class SeparationError(NoEstimateError):
    """The data are separated, so maximum likelihood has no finite estimate."""


class FirthcWarning(UserWarning):
    """The base of the package's warnings."""


class ConvergenceWarning(FirthcWarning):
    """A fit, test or limit was not found, and is NaN."""


class MultipleMaximaWarning(FirthcWarning):
    """The penalised likelihood has a higher maximum than the one that the fit reports."""


class PredictionWarning(FirthcWarning):
    """A predicted probability lies outside [0, 1], or cannot be estimated."""


class ResamplingWarning(FirthcWarning):
    """Some resamples could not be fitted, or resampling does not suit these data."""


_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, from firthc's {extra!r} extra. In firthc's "
            f'source folder, run: pip install ".[{extra}]"'
        ) from error


def listing(items: Iterable[Any], most: int = 10) -> str:
    """Quote the first few items, and count the rest."""
    shown = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def plural(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {listing(choices)}, not {value!r}.")


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95% limits), not {alpha!r}.")
