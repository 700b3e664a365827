"""A bond's terms: the plain bond, and one file for each clause that a prospectus may add. Start at clause.py."""
