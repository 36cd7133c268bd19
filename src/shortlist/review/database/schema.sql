-- The tables of version 2. to_3.sql adds to them.

-- One row. `labels` is a JSON array in the order shown. The counts keep the progress bar free of scans.
-- `given_model` is the model that the command named at the last start, which the lead may have replaced.
CREATE TABLE queue (
    labels TEXT NOT NULL,
    wanted INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0,
    given_model TEXT REFERENCES models,
    lead_token TEXT
);

-- `knows_its_cases` says whether the model can tell which cases it was fitted on.
CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    knows_its_cases INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE model_files (
    identity TEXT PRIMARY KEY REFERENCES models,
    file BLOB NOT NULL
);

-- A period under one model and one choice of settings. The last row is the present one.
-- Schema 1 kept no settings, so its whole past is one stretch whose `control` is NULL.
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

-- What each case will be shown with next. `position` is NULL once it is no longer in the files served.
-- `next_set` replaces `label_set` where earlier answers call for other labels. `reached` is set with the
-- case's row in `trials`. The last four columns are filled under --confidence alone.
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

-- No case before `resume_at` has a slot for this expert.
CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    resume_at INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
);

-- Each time a case was put before an expert or settled by a model, and what came of it. Never deleted.
-- A flag is "Can't tell" unless `none_fits` is set, and then it may carry a `suggestion`. It has no `label`.
-- A struck answer is one that the lead took out.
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

-- How things stood for a case when the queue reached it. Written once, so no later setting can move a figure.
-- `model_label` is the label of a case that needed no expert.
CREATE TABLE trials (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    stretch INTEGER NOT NULL REFERENCES stretches,
    arm TEXT NOT NULL,
    fitted_on INTEGER NOT NULL,
    model_label TEXT,
    forecast REAL
);

-- The lead's word on a case. Never deleted. Only audits are a random sample. A NULL label is "No label
-- fits" in a resolved case, and "Can't tell" in an audit.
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

-- What --truth gave.
CREATE TABLE truths (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    label TEXT NOT NULL
);

-- The scores of cases with a known truth, so that a refit can use them after their files have gone.
-- They are little-endian doubles, in the order of `queue.labels`.
CREATE TABLE kept_scores (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    scores BLOB NOT NULL
);

-- Cases that the lead added in the browser. `content` is Parquet, and `scores` are as in `kept_scores`.
CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    added_at REAL NOT NULL,
    removed_at REAL,
    case_ids TEXT NOT NULL,
    content BLOB NOT NULL,
    scores BLOB
);

-- `report` is JSON: the comparison and the cases `fitted_on` if the refit is done, and the reason if it failed.
CREATE TABLE refits (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('running', 'done', 'failed')),
    model TEXT REFERENCES models,
    compared_with TEXT REFERENCES models,
    report TEXT
);
