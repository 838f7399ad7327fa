"""What makes stored rows the same: hashes of values, of code and of the files that it reads."""
