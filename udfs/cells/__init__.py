"""The cell readers: every rule for what a user may type lives here, once."""
