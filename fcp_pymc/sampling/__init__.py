"""MCMC. Every acceptance comes from a PyMC model's own log density, and nothing from a closed form."""
