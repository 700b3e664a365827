"""The Excel add-in: its VBA, and how it is built, installed and checked."""
