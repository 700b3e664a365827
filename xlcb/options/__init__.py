"""Options on one share."""
