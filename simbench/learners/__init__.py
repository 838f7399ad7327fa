"""The built-in fits of the propensity and the outcome. Every file here is registered."""
