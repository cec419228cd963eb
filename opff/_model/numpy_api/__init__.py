"""NumPy's functions as they act on expressions. Importing a module here registers its part."""

from opff._model.numpy_api import elementwise, products, reductions, shapes  # noqa: F401
