"""Checksums of a warehouse's history, to compare it with the one that the release published."""

import hashlib
from collections import defaultdict

import duckdb


def history_checksums(folder, columns):
    """By table and revision, over the `columns` given for each table."""
    found = {}
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as database:
        for table, names in columns.items():
            listed, rows = ", ".join(f'"{name}"' for name in names), defaultdict(list)
            sql = f"SELECT revision, {listed} FROM history.{table} ORDER BY ALL"
            for revision, *row in database.execute(sql).fetchall():
                rows[revision].append(row)
            for revision, each in rows.items():
                checksum = hashlib.sha256(repr(each).encode()).hexdigest()[:16]
                found[f"{table} {revision}"] = f"{len(each)} rows, {checksum}"
    return found
