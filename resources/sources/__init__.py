"""Sources of deaths and exposures."""
