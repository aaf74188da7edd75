"""``method="calibrated"``: the posterior of one model of the whole sequence, or a search under the user's model."""
