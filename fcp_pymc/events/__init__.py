"""What happened, and by how much: summaries of the course of the curves."""
