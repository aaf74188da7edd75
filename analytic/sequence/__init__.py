"""The posterior of the model of a whole sequence: exact evidence for any set of events, and a sum over the sets."""
