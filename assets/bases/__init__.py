"""Fits, best estimates, scenarios, revaluations and table changes."""
