"""Safer routes: the Pareto front of length against expected fatalities (Sedov and Polishchuk)."""
