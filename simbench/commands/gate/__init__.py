"""`simbench gate`: a study's accuracy against a recorded baseline."""
