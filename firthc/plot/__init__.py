"""Plots, with matplotlib. Each takes the axes to draw on, or makes them, and returns them."""

from firthc._base.public import publish
from firthc.plot._coefficients import forest, profile
from firthc.plot._diagnostics import calibration, influence
from firthc.plot._genome import manhattan, qq
from firthc.plot._predictions import prediction_errors, predictions

__all__ = [
    "calibration",
    "forest",
    "influence",
    "manhattan",
    "prediction_errors",
    "predictions",
    "profile",
    "qq",
]

publish(globals())
