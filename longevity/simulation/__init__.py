"""Process, parameter and model risk."""
