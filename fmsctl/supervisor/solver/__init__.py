"""Plans are made in a process of their own, so that the floor never waits for one."""
