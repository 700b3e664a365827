"""Hosts and peers for the tests."""
