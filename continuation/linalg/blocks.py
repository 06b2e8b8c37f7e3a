"""The diagonal blocks of a matrix's block triangular form, which between them have all of its eigenvalues.

A chain of k like stages has one eigenvalue k times. Rounding would scatter those by its k-th root, but each block alone
gives its own in full. The blocks are the strongly connected components of the matrix's graph (Tarjan, SIAM Journal on
Computing 1, 1972).
"""

import numpy as np

from continuation.compiled.arrays import IndexTable, Matrix
from continuation.compiled.decorators import kernel

# The rows of the workspace. A vertex's rank is its place on the stack, and later `size` plus a vertex of its block.
_RANK, _LOWEST, _NEXT, _PARENT, _STACK = range(5)
_UNSEEN = -1


def new_workspace(size: int) -> IndexTable:
    return np.zeros((_STACK + 1, size), np.int64)


@kernel
def decouple(a: Matrix, size: int, work: IndexTable) -> int:
    """Clear the finite entries that join one block to another. Return the size of the largest block."""
    largest = 0
    for i in range(size):
        work[_RANK, i] = _UNSEEN
    for root in range(size):
        if work[_RANK, root] == _UNSEEN:
            largest = max(largest, _label_from(a, size, work, root))
    if largest < size:
        for i in range(size):
            for j in range(size):
                if work[_RANK, i] != work[_RANK, j]:
                    a[i, j] *= 0.0
    return largest


@kernel
def _label_from(a: Matrix, size: int, work: IndexTable, root: int) -> int:
    """A depth-first search, which finds the blocks that one vertex leads to. Return the size of the largest."""
    vertex, height, largest = root, 0, 0
    work[_PARENT, root] = _UNSEEN
    while vertex != _UNSEEN:
        if work[_RANK, vertex] == _UNSEEN:
            work[_RANK, vertex], work[_LOWEST, vertex], work[_NEXT, vertex] = height, height, 0
            work[_STACK, height], height = vertex, height + 1
        other, lowest = work[_NEXT, vertex], work[_LOWEST, vertex]
        while other < size and (a[vertex, other] == 0.0 or work[_RANK, other] != _UNSEEN):
            if a[vertex, other] != 0.0 and work[_RANK, other] < size:
                lowest = min(lowest, work[_LOWEST, other])
            other += 1
        work[_NEXT, vertex], work[_LOWEST, vertex] = other, lowest
        if other < size:
            work[_PARENT, other], vertex = vertex, other
            continue
        if lowest == work[_RANK, vertex]:
            for place in range(lowest, height):
                work[_RANK, work[_STACK, place]] = size + vertex
            largest, height = max(largest, height - lowest), lowest
        vertex = work[_PARENT, vertex]
    return largest
