"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

from pyomo_rsa.problem.arrays import Vector


class Anderson:
    """Extrapolates from the last few steps, and takes back a jump that made things worse."""

    def __init__(self, size: int, memory: int) -> None:
        self._images = np.zeros((memory, size))
        self._residuals = np.zeros((memory, size))
        self._gram = np.zeros((memory, memory))
        self._lengths = np.zeros(memory)
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._last: tuple[Vector, Vector, float] | None = None

    def next(self, point: Vector, residual: Vector) -> Vector:
        """The point to try after `point`, which the plain iteration would move by `residual`."""
        image, error = point + residual, float(residual @ residual)
        last, self._last = self._last, (image, residual, error)
        if last is None:
            return image
        if self._count and not error <= 4 * last[2]:
            self.reset()
            return last[0]
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last[0], out=self._images[slot])
        np.subtract(residual, last[1], out=self._residuals[slot])
        changes = self._residuals[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        self._lengths[slot] = self._images[slot] @ self._images[slot]
        gram = self._gram[:used, :used]
        # Damping by the steps' lengths stops a steady drift from being extrapolated for ever.
        damping = 1e-8 * (np.trace(gram) + self._lengths[:used].sum()) + 1e-300
        weights = np.linalg.solve(gram + damping * np.eye(used), changes @ residual)
        return image - weights @ self._images[:used]
