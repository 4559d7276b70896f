"""The rules of dispatch, one to a file. `fmsctl.control.decide` gives their order."""
