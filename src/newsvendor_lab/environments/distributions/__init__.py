"""Distributions of demand, yield and parameters."""
