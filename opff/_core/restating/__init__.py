"""The same problem in other terms, for the methods and writers that need those."""

from opff._core.restating.editor import Editor
from opff._core.restating.labels import OneHot, one_hot
from opff._core.restating.plain import plain, plain_size, without_blocks

__all__ = ["Editor", "OneHot", "one_hot", "plain", "plain_size", "without_blocks"]
