"""Every argument and label, declared once, and the bond or market that they make."""
