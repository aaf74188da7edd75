"""From people's files and objects to labelled curves, with an account of all that was done to them."""
