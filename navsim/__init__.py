"""Simulate how cars choose among navigation services."""

__version__ = "0.1.0"
