-- The tables of version 2, through which a database of version 1 passes on its way up.

CREATE TABLE queue (
    labels TEXT NOT NULL,
    wanted INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0,
    given_model TEXT REFERENCES models,
    lead_token TEXT
);

CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    knows_its_cases INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE model_files (
    identity TEXT PRIMARY KEY REFERENCES models,
    file BLOB NOT NULL
);

CREATE TABLE stretches (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    model TEXT REFERENCES models,
    control REAL,
    settle INTEGER,
    shuffle INTEGER,
    experts_per_case INTEGER,
    confidence REAL
);

CREATE TABLE label_sets (
    id INTEGER PRIMARY KEY,
    labels TEXT NOT NULL UNIQUE
);

CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    position INTEGER,
    label_set INTEGER NOT NULL REFERENCES label_sets,
    arm TEXT NOT NULL CHECK (arm IN ('shortlist', 'control', 'cold_start')),
    model TEXT REFERENCES models,
    forecast REAL,
    wanted INTEGER NOT NULL DEFAULT 0,
    taken INTEGER NOT NULL DEFAULT 0,
    next_set INTEGER REFERENCES label_sets,
    fitted_on INTEGER NOT NULL DEFAULT 0,
    reached INTEGER NOT NULL DEFAULT 0,
    likeliest TEXT,
    confidence REAL,
    sure INTEGER NOT NULL DEFAULT 0,
    picks_saved INTEGER
);
CREATE INDEX cases_with_a_free_slot ON cases (position) WHERE taken < wanted;
CREATE INDEX cases_ahead ON cases (position) WHERE reached = 0 AND wanted > 0;
CREATE INDEX closed_cases_ahead ON cases (position) WHERE reached = 0 AND wanted = 0;

CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    resume_at INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE turns (
    id INTEGER PRIMARY KEY,
    ticket TEXT UNIQUE,
    case_id INTEGER NOT NULL REFERENCES cases,
    expert_id INTEGER REFERENCES experts,
    state TEXT NOT NULL
        CHECK (state IN ('held', 'lapsed', 'picked', 'flagged', 'undone', 'settled', 'struck')),
    label_set INTEGER NOT NULL REFERENCES label_sets,
    arm TEXT NOT NULL,
    model TEXT REFERENCES models,
    forecast REAL,
    label TEXT,
    shown_at REAL,
    held_until REAL,
    answered_at REAL,
    stretch INTEGER NOT NULL REFERENCES stretches,
    none_fits INTEGER NOT NULL DEFAULT 0,
    suggestion TEXT,
    note TEXT,
    struck_at REAL
);
CREATE UNIQUE INDEX one_turn_a_case ON turns (case_id, expert_id) WHERE state IN ('held', 'picked', 'flagged');
CREATE UNIQUE INDEX one_hold_an_expert ON turns (expert_id) WHERE state = 'held';
CREATE INDEX holds_by_end ON turns (held_until) WHERE state = 'held';
CREATE INDEX answers_by_expert ON turns (expert_id, answered_at) WHERE state IN ('picked', 'flagged');
CREATE INDEX turns_by_case ON turns (case_id);

CREATE TABLE trials (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    stretch INTEGER NOT NULL REFERENCES stretches,
    arm TEXT NOT NULL,
    fitted_on INTEGER NOT NULL,
    model_label TEXT,
    forecast REAL
);

CREATE TABLE rulings (
    id INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL REFERENCES cases,
    kind TEXT NOT NULL CHECK (kind IN ('resolved', 'audited')),
    label TEXT,
    note TEXT,
    made_at REAL NOT NULL,
    withdrawn_at REAL
);
CREATE UNIQUE INDEX one_ruling_a_kind ON rulings (case_id, kind) WHERE withdrawn_at IS NULL;

CREATE TABLE truths (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    label TEXT NOT NULL
);

CREATE TABLE kept_scores (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    scores BLOB NOT NULL
);

CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    added_at REAL NOT NULL,
    removed_at REAL,
    case_ids TEXT NOT NULL,
    content BLOB NOT NULL,
    scores BLOB
);

CREATE TABLE refits (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('running', 'done', 'failed')),
    model TEXT REFERENCES models,
    compared_with TEXT REFERENCES models,
    report TEXT
);
