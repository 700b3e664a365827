"""Lattices as tables of rows, and the slice operations that every product shares."""
