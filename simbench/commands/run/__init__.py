"""`simbench run`: a study computed, stored and summarised."""
