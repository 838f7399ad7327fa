"""The types and registries where the framework and the statistics meet."""
