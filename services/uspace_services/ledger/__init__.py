"""Checks a region's budgets and books its flights, as that region's only writer."""
