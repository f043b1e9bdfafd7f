"""Expected lifetimes, as observed and as projected."""
