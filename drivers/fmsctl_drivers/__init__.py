"""The drivers that ship with fmsctl. Each is found through the `fmsctl.drivers` entry points."""
