"""Simulation studies: the scenarios of Puhr et al. (2017), or a design of your own."""

from firthc._base.public import publish
from firthc.study._flic_intervals import flic_intervals
from firthc.study._measures import run
from firthc.study._paper import paper_covariates, paper_scenario, paper_scenarios
from firthc.study._prediction_errors import prediction_errors
from firthc.study._scenario import Scenario

__all__ = [
    "Scenario",
    "paper_scenario",
    "paper_scenarios",
    "paper_covariates",
    "run",
    "flic_intervals",
    "prediction_errors",
]

publish(globals())
