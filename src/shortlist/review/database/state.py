"""Small things that must outlast a restart, kept as JSON under a name."""

import json
import sqlite3
from typing import Any


def read_state(connection: sqlite3.Connection, name: str, default: Any = None) -> Any:
    kept = connection.execute("SELECT value FROM state WHERE name = ?", [name]).fetchone()
    return default if kept is None else json.loads(kept[0])


def write_state(connection: sqlite3.Connection, name: str, value: Any) -> None:
    connection.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", [name, json.dumps(value)])
