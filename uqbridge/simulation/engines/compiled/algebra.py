"""Linear algebra on lanes."""

from uqbridge.base.compilation import kernel
from uqbridge.simulation.engines.compiled.lanes import Memory
from uqbridge.simulation.engines.compiled.layout import Sparse


@kernel
def add_product(memory: Memory, matrix: Sparse, vector: Memory, result: Memory) -> None:
    """Add a sparse product to `result`. If that is also `vector`, a lower triangle is solved."""
    values = memory + matrix.slot
    for row in range(len(matrix.starts) - 1):
        total = result[row]
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            total += values[entry] * vector[matrix.columns[entry]]
        result[row] = total


@kernel
def substitute_back(memory: Memory, upper: Sparse, over_pivots: Memory, vector: Memory) -> None:
    values = memory + upper.slot
    for row in range(len(upper.starts) - 2, -1, -1):
        total = vector[row] * over_pivots[row]
        for entry in range(upper.starts[row + 1] - 1, upper.starts[row] - 1, -1):
            total += values[entry] * vector[upper.columns[entry]]
        vector[row] = total


@kernel
def solve(table: Memory, size: int, width: int) -> None:
    """Solve in place the rows of a matrix with its right-hand sides beside it, `width` values in all.

    There is no pivoting, since lanes would disagree. A breakdown gives NaN, and that analysis goes to OpenSees.
    """
    for pivot in range(size):
        source = table + pivot * width
        inverse = 1 / source[pivot]
        for column in range(pivot + 1, width):
            source[column] = source[column] * inverse
        for row in range(pivot + 1, size):
            target = table + row * width
            factor = target[pivot]
            for column in range(pivot + 1, width):
                target[column] = target[column] - factor * source[column]
    for row in range(size - 2, -1, -1):
        for column in range(size, width):
            total = table[row * width + column]
            for other in range(size - 1, row, -1):
                total -= table[row * width + other] * table[other * width + column]
            table[row * width + column] = total
