"""Arithmetic on int64 keys. The kernels take a scheme's tables, so they compile once for all."""
