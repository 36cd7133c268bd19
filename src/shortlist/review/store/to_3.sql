-- What version 3 adds to the tables of version_2.sql.

CREATE TABLE state (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    words TEXT NOT NULL
);

ALTER TABLE cases RENAME COLUMN picks_saved TO weighed;
ALTER TABLE cases ADD COLUMN judged_by TEXT REFERENCES models;
UPDATE cases SET judged_by = model,
    weighed = (SELECT count(*) FROM turns WHERE case_id = cases.id AND state IN ('picked', 'flagged'))
WHERE confidence IS NOT NULL;

ALTER TABLE stretches ADD COLUMN scores_version INTEGER NOT NULL DEFAULT 0;
ALTER TABLE models ADD COLUMN scores_version INTEGER NOT NULL DEFAULT 0;
ALTER TABLE batches ADD COLUMN scores_version INTEGER NOT NULL DEFAULT 0;
ALTER TABLE kept_scores ADD COLUMN scores_version INTEGER NOT NULL DEFAULT 0;
ALTER TABLE batches ADD COLUMN score_labels INTEGER REFERENCES label_sets;
ALTER TABLE kept_scores ADD COLUMN score_labels INTEGER REFERENCES label_sets;
INSERT OR IGNORE INTO label_sets (labels) SELECT labels FROM queue WHERE EXISTS (
    SELECT 1 FROM batches UNION ALL SELECT 1 FROM kept_scores);
UPDATE batches SET score_labels = (SELECT id FROM label_sets JOIN queue USING (labels));
UPDATE kept_scores SET score_labels = (SELECT id FROM label_sets JOIN queue USING (labels));

CREATE TABLE score_parts (
    id INTEGER PRIMARY KEY,
    score_table INTEGER NOT NULL,
    case_ids TEXT NOT NULL,
    scores BLOB NOT NULL
);

CREATE TABLE fitted_cases (
    model TEXT NOT NULL REFERENCES models,
    name TEXT NOT NULL,
    PRIMARY KEY (model, name)
) WITHOUT ROWID;
INSERT OR IGNORE INTO fitted_cases SELECT model, name FROM cases WHERE fitted_on AND model IS NOT NULL;
INSERT OR IGNORE INTO fitted_cases SELECT refits.model, name
FROM refits, json_each(report, '$.fitted_on') JOIN cases ON cases.id = value WHERE state = 'done';

ALTER TABLE trials ADD COLUMN reached_at REAL;
UPDATE trials SET reached_at = coalesce(
    (SELECT min(answered_at) FROM turns WHERE case_id = trials.case_id AND expert_id IS NOT NULL),
    (SELECT started_at FROM stretches WHERE id = stretch));

ALTER TABLE experts ADD COLUMN same_as INTEGER REFERENCES experts;
ALTER TABLE experts ADD COLUMN link TEXT;
ALTER TABLE experts ADD COLUMN paused INTEGER NOT NULL DEFAULT 0;

ALTER TABLE turns ADD COLUMN struck_as TEXT;
CREATE INDEX answers_set_aside ON turns (expert_id) WHERE struck_as = 'set_aside';

ALTER TABLE rulings ADD COLUMN step INTEGER;
ALTER TABLE rulings ADD COLUMN replaced INTEGER REFERENCES rulings;
UPDATE rulings SET step = id WHERE kind = 'resolved';

CREATE TABLE rounds (
    id INTEGER PRIMARY KEY,
    finished_at REAL NOT NULL,
    report TEXT NOT NULL
);

CREATE TABLE promises (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    labels TEXT NOT NULL,
    audit BLOB NOT NULL
);
CREATE TABLE promise_skips (case_id INTEGER PRIMARY KEY REFERENCES cases);

ALTER TABLE models ADD COLUMN narrows INTEGER NOT NULL DEFAULT 1;
ALTER TABLE models ADD COLUMN tested_confidence REAL NOT NULL DEFAULT 0;
