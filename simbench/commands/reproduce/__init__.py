"""`simbench reproduce`: a paper's tables and figures, beside the print."""
