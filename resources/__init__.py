"""The outside world: settings, data sources, users' files and compute."""
