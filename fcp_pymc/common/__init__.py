"""What every stage needs, and that knows nothing of curves."""
