"""Whole calculations that rerun a source's study on any map."""
