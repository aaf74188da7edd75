"""The default detector: priors from the data, and a split only on posterior evidence."""
