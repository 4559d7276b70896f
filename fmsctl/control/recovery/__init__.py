"""The ways out of a lost link, a stuck command and a restart."""
