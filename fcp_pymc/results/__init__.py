"""What a detection found, and its forms as text, figures, a page and a file."""
