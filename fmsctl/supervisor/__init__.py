"""The one control loop, and its I/O: device links, journal, solver, clock and settings."""
