"""Whether a basis can be trusted: back-tests and plausibility."""
