"""Which tools leave a magazine, and where the new ones go."""
