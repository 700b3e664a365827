"""Convertible bonds: terms, engines and analytics."""
