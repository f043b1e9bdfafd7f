"""Dagster's SQLite event log, through lasting connections."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

OPEN_FILES = 2


def _sync_less(connection: Any, _: Any) -> None:
    # With a write-ahead log, a power cut can then lose the last events but not damage the file.
    connection.execute("PRAGMA synchronous = NORMAL")


class LastingEventLog(SqliteEventLogStorage):
    """Dagster's own class makes a new engine for every event, which is a third of a backfill.

    This one reads and writes the same files, and only the command line uses it.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._tables: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "LastingEventLog":
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        engine = self._engines.pop(shard, None)
        if engine is None:
            # Dagster sets up a run's file on its first connection.
            with super()._connect(shard):
                pass
            url = sqlalchemy.URL.create("sqlite", database=self.path_for_shard(shard))
            engine = sqlalchemy.create_engine(url, connect_args={"timeout": 60})
            sqlalchemy.event.listen(engine, "connect", _sync_less)
        self._engines[shard] = engine
        if len(self._engines) > OPEN_FILES:
            self._engines.pop(next(iter(self._engines))).dispose()
        with engine.begin() as connection:
            yield connection

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def dispose(self) -> None:
        while self._engines:
            self._engines.popitem()[1].dispose()
        super().dispose()
