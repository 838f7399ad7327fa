"""Users' files and the papers' data sets."""
