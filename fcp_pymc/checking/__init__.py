"""MCMC as the referee of the closed forms."""
