"""The simulated floor, its PLCs and its trace."""
