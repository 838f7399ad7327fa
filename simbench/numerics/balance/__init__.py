"""Weights and propensities under which the columns balance."""
