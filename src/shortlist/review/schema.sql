-- One row. `labels` is a JSON array in the order shown. The counts keep the progress bar free of scans.
CREATE TABLE queue (
    labels TEXT NOT NULL,
    wanted INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL
);

CREATE TABLE label_sets (
    id INTEGER PRIMARY KEY,
    labels TEXT NOT NULL UNIQUE
);

-- What each case will be shown with next. `position` is NULL once it is no longer in the files served.
CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    position INTEGER,
    label_set INTEGER NOT NULL REFERENCES label_sets,
    arm TEXT NOT NULL CHECK (arm IN ('shortlist', 'control', 'cold_start')),
    model TEXT REFERENCES models,
    forecast REAL,
    wanted INTEGER NOT NULL DEFAULT 0,
    taken INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX cases_with_a_free_slot ON cases (position) WHERE taken < wanted;

-- No case before `resume_at` has a slot for this expert.
CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    resume_at INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
);

-- Each time a case was put before an expert or settled by a model, and what came of it. Never deleted.
CREATE TABLE turns (
    id INTEGER PRIMARY KEY,
    ticket TEXT UNIQUE,
    case_id INTEGER NOT NULL REFERENCES cases,
    expert_id INTEGER REFERENCES experts,
    state TEXT NOT NULL CHECK (state IN ('held', 'lapsed', 'picked', 'flagged', 'undone', 'settled')),
    label_set INTEGER NOT NULL REFERENCES label_sets,
    arm TEXT NOT NULL,
    model TEXT REFERENCES models,
    forecast REAL,
    label TEXT,
    shown_at REAL,
    held_until REAL,
    answered_at REAL
);
CREATE UNIQUE INDEX one_turn_a_case ON turns (case_id, expert_id) WHERE state IN ('held', 'picked', 'flagged');
CREATE UNIQUE INDEX one_hold_an_expert ON turns (expert_id) WHERE state = 'held';
CREATE INDEX holds_by_end ON turns (held_until) WHERE state = 'held';
CREATE INDEX answers_by_expert ON turns (expert_id, answered_at) WHERE state IN ('picked', 'flagged');
