"""A forest and its fields in one file, as docs/reference/checkpoint-format.md says."""

from forest.io.checkpoint.container import is_checkpoint, version_of
from forest.io.checkpoint.contents import load, load_apart, save
from forest.io.checkpoint.named_schemes import scheme_names

__all__ = ["is_checkpoint", "load", "load_apart", "save", "scheme_names", "version_of"]
