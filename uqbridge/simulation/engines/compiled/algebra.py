"""Linear algebra on lanes."""

from uqbridge.base.compilation import kernel
from uqbridge.simulation.engines.compiled.lanes import Memory
from uqbridge.simulation.engines.compiled.layout import Sparse


@kernel
def add_product(memory: Memory, matrix: Sparse, vector: Memory, result: Memory) -> None:
    """Add the product of `matrix` and `vector` to `result`, row after row.

    If `result` is `vector` itself, each row uses the results of the rows above it. With `Layout.lower_factor`, that
    is forward substitution.
    """
    values = memory + matrix.slot
    row_count = len(matrix.row_starts) - 1
    for row in range(row_count):
        total = result[row]
        for entry in range(matrix.row_starts[row], matrix.row_starts[row + 1]):
            total += values[entry] * vector[matrix.columns[entry]]
        result[row] = total


@kernel
def substitute_back(memory: Memory, upper_factor: Sparse, inverse_pivots: Memory, vector: Memory) -> None:
    """Solve D Lᵀ x = `vector` in place."""
    values = memory + upper_factor.slot
    row_count = len(upper_factor.row_starts) - 1
    for row in range(row_count - 1, -1, -1):
        total = vector[row] * inverse_pivots[row]
        last_entry = upper_factor.row_starts[row + 1] - 1
        first_entry = upper_factor.row_starts[row]
        for entry in range(last_entry, first_entry - 1, -1):
            total += values[entry] * vector[upper_factor.columns[entry]]
        vector[row] = total


@kernel
def solve(equations: Memory, size: int, width: int) -> None:
    """Solve dense equations by Gaussian elimination. The solutions replace the right-hand sides.

    Each of the `size` rows has `width` values: the coefficients, and then the right-hand sides. Rows are never
    exchanged, since each lane would need its own exchanges. A zero pivot gives infinity or NaN, so that the analysis
    does not converge and goes to OpenSeesPy.
    """
    for pivot in range(size):
        pivot_row = equations + pivot * width
        inverse_pivot = 1 / pivot_row[pivot]
        for column in range(pivot + 1, width):
            pivot_row[column] = pivot_row[column] * inverse_pivot
        for row in range(pivot + 1, size):
            lower_row = equations + row * width
            factor = lower_row[pivot]
            for column in range(pivot + 1, width):
                lower_row[column] = lower_row[column] - factor * pivot_row[column]

    # Back substitution. The last row is solved already.
    for row in range(size - 2, -1, -1):
        equation = equations + row * width
        for column in range(size, width):
            total = equation[column]
            for later in range(size - 1, row, -1):
                total -= equation[later] * equations[later * width + column]
            equation[column] = total
