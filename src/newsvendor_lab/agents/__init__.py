"""The Mesa agents, and the policies, beliefs and preferences that drive them."""

# Importing a part registers it.
from . import policies, supplier_policies
from .biases import beliefs, noise, preferences

__all__ = ["beliefs", "noise", "policies", "preferences", "supplier_policies"]
