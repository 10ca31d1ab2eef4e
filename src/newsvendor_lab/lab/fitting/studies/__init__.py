"""Fitting `human` across studies, each with a random effect, and estimating its rivalry."""
