"""Dagster definitions, the schedule and the command line."""
