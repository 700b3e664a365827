"""What every other package stands on: errors, limits, records, rights, and running in parallel."""
