"""The sampler of `sequence_model`. It shares no step with the closed form, and the model accepts each sweep."""
