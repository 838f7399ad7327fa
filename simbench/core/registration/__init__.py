"""Components: their decorators, options, variants and registries, and the loading of plugins."""
