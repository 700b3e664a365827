"""Converged values: an implicit grid that solves eight markets side by side. It knows no product."""
