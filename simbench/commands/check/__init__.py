"""`simbench check`: estimators against the contract and their claims."""
