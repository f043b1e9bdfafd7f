"""The assets that read the outside world: deaths, members, curves, tables and experience."""
