"""The `uspace-risk` command."""
