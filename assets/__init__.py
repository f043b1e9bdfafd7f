"""The pipeline's steps: load, call the library, return tables."""
