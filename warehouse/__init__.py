"""Table schemas, the store of revisions, and publishing to DuckDB."""
