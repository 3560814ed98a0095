"""The command line: arguments in, messages out."""

from navsim.cli.commands import app, main

__all__ = ["app", "main"]
