"""Sweeps: one scenario at many points, resumably, on this machine or on a cluster."""
