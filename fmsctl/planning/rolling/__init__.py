"""Plans for a running plant: several days at once, and tool changes only where they pay."""
