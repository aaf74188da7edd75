"""Studies that are too slow for the tests. Run them with ``python -m validation``."""
