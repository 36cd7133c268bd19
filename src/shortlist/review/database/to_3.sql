-- What version 3 adds to the tables of schema.sql.

-- Small things as JSON, by name: see `read_state`.
CREATE TABLE state (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- Each time that --learn learnt from the answers. `report` is JSON.
CREATE TABLE rounds (
    id INTEGER PRIMARY KEY,
    finished_at REAL NOT NULL,
    report TEXT NOT NULL
);
