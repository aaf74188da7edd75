"""The posterior of the default's model: exact evidence for any set of events, and a sum over the sets."""
