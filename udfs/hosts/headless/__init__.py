"""Recalculating workbooks without Excel."""
