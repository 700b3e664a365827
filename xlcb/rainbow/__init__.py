"""Options on two to five shares."""
