"""How customers reach the retailers."""

from .base import Allocation
from .built_in import CustomerByCustomer, Proportional, RandomSplit, Spilling, Spillover, spill, stock_shares

__all__ = [
    "Allocation",
    "CustomerByCustomer",
    "Proportional",
    "RandomSplit",
    "Spilling",
    "Spillover",
    "spill",
    "stock_shares",
]
