"""Recovery from a lost link, a stuck command and a restart."""
