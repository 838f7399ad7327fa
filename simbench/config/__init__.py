"""From a command line and YAML files to a function's options. Only this folder imports Hydra."""

from simbench.config.overrides import read_options

__all__ = ["read_options"]
