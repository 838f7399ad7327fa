"""The automatic sandwich: tracked arrays, their derivatives, and the backward pass."""
