"""A linear programme that grows by columns, solved by HiGHS."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
from scipy import sparse

from wpcn_gym.physics.types import Array

INFINITY = highspy.kHighsInf


class Programme:
    """Minimises over variables that are not negative, with each row at least its `lower` limit."""

    def __init__(self, lower: Array) -> None:
        self._rows, self.highs = len(lower), highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        self.highs.addRows(
            self._rows, lower, np.full(self._rows, INFINITY), 0, [0] * self._rows, [], []
        )

    def add(self, costs: Array, entries: list, shrink: bool = False) -> Array:
        """Add variables from (row, variable, value) triples, whose parts broadcast.

        With `shrink`, each is divided by its largest entry. The divisors are returned.
        """
        triples = [np.broadcast_arrays(*map(np.atleast_1d, entry)) for entry in entries]
        rows, variables, values = (np.concatenate(part) for part in zip(*triples, strict=True))
        count = len(costs)
        sizes = np.ones(count)
        if shrink:
            np.maximum.at(sizes, variables, abs(values))
        costs, values = costs / sizes, values / sizes[variables]
        matrix = sparse.csc_array((values, (rows, variables)), shape=(self._rows, count))
        matrix.eliminate_zeros()
        lower, upper = np.zeros(count), np.full(count, INFINITY)
        self.highs.addCols(
            count, costs, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        return sizes

    def solve(self) -> tuple[float, Array]:
        """The least cost, and the price of each row."""
        # HiGHS fixes its number of threads for each calling thread, and a user's may differ.
        with ThreadPoolExecutor(1) as apart:
            apart.submit(self._run).result()
        if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError(f"the bound's linear programme failed: {status.name}")
        self.duals = np.maximum(self.highs.getSolution().row_dual, 0.0)
        return self.highs.getObjectiveValue(), self.duals

    def _run(self) -> None:
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            self.highs.run()
        self.highs.resetGlobalScheduler(True)
