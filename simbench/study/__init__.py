"""What was asked for: `Study`, and its reading from a command line and YAML through Hydra."""
