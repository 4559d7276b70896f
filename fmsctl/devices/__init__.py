"""The signals and commands of each kind of device, and what a driver must do."""
