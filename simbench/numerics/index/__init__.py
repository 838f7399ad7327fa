"""Models of a mean or a propensity that depend on a few linear indices."""
