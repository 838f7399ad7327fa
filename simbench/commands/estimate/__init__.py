"""`simbench estimate`: estimators on real data, with their diagnostics."""
