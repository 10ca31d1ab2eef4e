"""Fitting the policies that simulate to real people's orders."""

from .estimation import fit
from .results import Fit, ModelFit

__all__ = ["Fit", "ModelFit", "fit"]
