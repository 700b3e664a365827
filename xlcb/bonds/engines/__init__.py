"""A bond on the grid, on a plain tree, and with stochastic rates."""
