"""Distributions of demand, yield and parameters. Importing a named one registers it."""

from . import continuous, discrete

__all__ = ["continuous", "discrete"]
