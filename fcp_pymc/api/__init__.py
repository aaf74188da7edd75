"""The public functions that run several stages, from what the user has to what the user gets."""
