"""Market data: curves, surfaces, calendars, bootstraps and the credit model."""
