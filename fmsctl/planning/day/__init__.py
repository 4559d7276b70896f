"""Plans for one day: the search, the exact models and their bounds."""
