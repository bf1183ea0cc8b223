"""A small dense mixed-integer quadratic program (MIQP), put in the form that `branch_and_bound` solves."""

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.powerflow.lanes import WIDTH, lane_array
from varsmith.engine.solvers.minlp.branch_and_bound import Dual, branch_and_bound

ON_STEP = 1e-4  # the integrality tolerance, for steps that are about one apart
TOLERANCE = 1e-7  # on the rows: a tenth of what counts as a violation in p.u.
LEAST_CURVATURE, WORST_CONDITION = 1e-5, 1e7  # the dual method needs a Hessian that is safely positive definite
LEAST_PIVOTS_PER_ROW = 10  # whatever the budget: enough for the relaxation and several dives
MOST_OPEN_NODES = 4096  # bounds the memory, and the scan for the lowest bound


class Miqp:
    """Minimise g·d + ½ d·H d + Σ weight × distance of A d from [low, high], with H made convex.

    Variables should be of the order of one. Each solve starts from where the last one ended.
    """

    def __init__(
        self, hessian: Floats, gradient: Floats, matrix: Floats, low: Floats, high: Floats, weight: Floats
    ) -> None:
        self.terms = hessian, gradient, matrix, low, high, weight
        curvature, eigenvectors = np.linalg.eigh(hessian)
        curvature = np.maximum(curvature, max(LEAST_CURVATURE, curvature[-1] / WORST_CONDITION))
        root, size = eigenvectors / np.sqrt(curvature), len(gradient)
        # With d = root (z − shift), the quadratic is ½ |z|² − ½ |shift|².
        # Rows without bounds fill up the last vector register.
        spare = -(size + len(matrix)) % WIDTH
        shift, normals = root.T @ gradient, np.vstack([root, matrix @ root, np.zeros((spare, size))])
        self._length = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).eps)
        self._offset = -0.5 * float(shift @ shift)
        normals /= self._length[:, None]
        rows, aligned = len(normals), lane_array(normals.size // WIDTH).reshape(normals.T.shape)
        aligned[:] = normals.T

        def padded(own: Floats, others: float) -> Floats:
            return np.concatenate([np.full(size, others), own, np.full(spare, others)])

        self._dual = Dual(
            normals=aligned,
            origin=-normals @ shift,
            low=padded(low, -np.inf) / self._length,
            high=padded(high, np.inf) / self._length,
            weight=padded(weight, np.inf) * self._length,
            tolerance=TOLERANCE / self._length,
            value=-normals @ shift,
            multiplier=np.zeros(rows),
            active=np.zeros(size, np.int64),
            side=np.zeros(rows),
            triangle=np.zeros((size, size)),
            counts=np.zeros(3, np.int64),
            direction=lane_array(rows // WIDTH).reshape(-1),
            reaction=np.zeros(size),
        )
        self._length = self._length[:size]
        self._boxes, self._nodes = np.empty((MOST_OPEN_NODES, 2, size)), np.empty((MOST_OPEN_NODES, 4))
        self._pseudocosts = np.full((size, 2, 2), 1e-3)  # a pseudocost of one, which the first branching outweighs

    def solve(
        self,
        low: Floats,
        high: Floats,
        step_values: Floats | None = None,
        *,
        cutoff: float = np.inf,
        gap: float = 0.0,
        work: float = 1e9,
    ) -> tuple[float, Floats]:
        """The cost and the variables; an infinite cost if none below the cutoff is found.

        A variable's row of `step_values` holds its steps, rising and padded with infinity; its bounds must be steps.
        `work` limits the pivots times the size of the matrix, of which a core does a few 1e9 a second.
        """
        dual, length = self._dual, self._length
        step_values = np.full((len(low), 2), np.inf) if step_values is None else step_values / length[:, None]
        self._boxes[0] = low / length, high / length
        dual.counts[1] = int(work / dual.normals.size) + LEAST_PIVOTS_PER_ROW * len(dual.value)
        best = np.zeros(len(low))
        cost = branch_and_bound(
            dual,
            step_values,
            ON_STEP / length,
            self._pseudocosts,
            self._boxes,
            self._nodes,
            cutoff - self._offset,
            gap,
            best,
        )
        return cost + self._offset, np.clip(best * length, low, high)
