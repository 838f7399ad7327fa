"""The built-in estimators, one file per family. Every file here is registered."""
