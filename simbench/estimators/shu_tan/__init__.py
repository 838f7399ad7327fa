"""The estimators of the effect on the treated in Shu and Tan (2018)."""
