"""A forest and its fields in one file, as docs/checkpoints.md specifies it."""

from forest.io.checkpoint.container import VERSION, is_checkpoint
from forest.io.checkpoint.contents import load, save

__all__ = ["VERSION", "is_checkpoint", "load", "save"]
