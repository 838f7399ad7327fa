"""Standard errors from fitting again: the bootstrap and the jackknife."""
