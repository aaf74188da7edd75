"""What is done to the curves between reading and any model: filling, smoothing, transforms and the weekly pattern."""
