"""The simulated floor as a driver, and as mock PLC servers."""
