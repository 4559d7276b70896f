"""The simulated floor, and the supervisor run against it in virtual time."""
