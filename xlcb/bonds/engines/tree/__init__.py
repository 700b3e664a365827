"""A bond on a plain tree, node for node."""
