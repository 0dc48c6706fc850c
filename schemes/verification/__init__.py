"""Checking a scheme against the laws that the forest relies on."""

from schemes.verification.laws import Verification, admit, verify

__all__ = ["Verification", "admit", "verify"]
