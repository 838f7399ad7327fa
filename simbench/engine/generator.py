"""numpy's generator, with a faster way to the same Bernoulli draws."""

from typing import Any

import numpy as np


class Generator(np.random.Generator):
    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """As numpy's, which sets up its inversion anew for each p: that is most of its time.

        For one trial it compares one uniform with p, as here. It skips the uniform if p is 0.
        """
        one_trial = type(n) is int and n == 1 and size is None
        vector = type(p) is np.ndarray and p.dtype == np.float64 and p.ndim == 1 and len(p) > 0
        if not (one_trial and vector and p[p.argmin()] > 0.0 and p[p.argmax()] <= 1.0):
            return super().binomial(n, p, size)
        likely = p > 0.5
        return ((self.random(len(p)) > np.maximum(p, 1.0 - p)) != likely).astype(np.int64)
