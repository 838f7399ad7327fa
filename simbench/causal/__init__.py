"""The causal model: the sample, the two working models, their needs, and the estimands."""
