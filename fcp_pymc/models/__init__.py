"""The models, written out in PyMC. They take only priors from `analytic`, never a closed form."""
