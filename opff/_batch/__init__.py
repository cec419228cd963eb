"""Many problems at once: on threads, in processes or on an executor, with a journal."""

from opff._batch.batch import solve_iter, solve_many

__all__ = ["solve_iter", "solve_many"]
