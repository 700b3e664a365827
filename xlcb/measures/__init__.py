"""Greeks, implied inputs and convergence, of any product."""
