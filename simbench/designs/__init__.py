"""The built-in designs, one file per family. Every file here is registered."""
