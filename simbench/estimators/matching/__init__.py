"""Matching and subclassification, whose standard errors are no sandwiches."""
