"""Human orders from laboratory experiments, read into one tidy table."""

from .decisions import LabData
from .layout import ROLES
from .reading import read_lab_data

__all__ = ["ROLES", "LabData", "read_lab_data"]
