"""NumPy's functions as they act on expressions. Importing a module here registers its part."""

from opff._model.numpy_api import (  # noqa: F401
    composed,
    counting,
    elementwise,
    products,
    reductions,
    selection,
    shapes,
)
