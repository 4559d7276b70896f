"""HiGHS, and how long it may work."""
