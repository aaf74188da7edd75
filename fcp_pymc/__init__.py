"""Bayesian change point detection for functional data (Li and Ghosal), in closed form and in PyMC."""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi lists the public names. Each is imported on first use, so that only those who need PyMC or
# Matplotlib wait for them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
