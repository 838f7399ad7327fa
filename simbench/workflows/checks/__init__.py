"""The parts of `simbench check`."""
