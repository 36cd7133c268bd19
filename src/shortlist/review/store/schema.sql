-- Version 4. Every table holds facts, but for `outcome_rows` and `totals`, which follow from the others.

-- One row. `generation` says which outcomes are in force.
CREATE TABLE queue (
    generation INTEGER NOT NULL DEFAULT 0,
    lead_token TEXT
);

-- The entries of the policy in force, as JSON.
CREATE TABLE policy (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- `replaced` is JSON: each entry of the policy that the change replaced, with its value before and after.
-- `request` is a digest of what asked for it. Its rulings and verdicts count until it is undone.
CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    words TEXT NOT NULL,
    is_routine INTEGER NOT NULL DEFAULT 0,
    can_be_undone INTEGER NOT NULL DEFAULT 0,
    replaced TEXT NOT NULL DEFAULT '{}',
    request TEXT,
    undone_at REAL
);
CREATE INDEX changes_by_request ON changes (request) WHERE request IS NOT NULL;

CREATE TABLE label_sets (
    id INTEGER PRIMARY KEY,
    labels TEXT NOT NULL UNIQUE
);

-- See `facts.Case`.
CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    file_row INTEGER,
    experts_on_leaving INTEGER NOT NULL DEFAULT 0,
    batch INTEGER,
    batch_row INTEGER
);
CREATE INDEX cases_by_batch ON cases (batch) WHERE batch IS NOT NULL;

-- Cases that the lead added in the browser. `content` is Parquet.
CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    added_at REAL NOT NULL,
    case_ids TEXT NOT NULL,
    content BLOB NOT NULL
);

-- Cases that programs posted. `model` ran when one came. `sure_of` is the label of which that was sure at once,
-- and the case then `has_closed` unless it was drawn for people to check. `fields` is JSON.
CREATE TABLE arrivals (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    arrived_at REAL NOT NULL,
    model TEXT REFERENCES models,
    sure_of TEXT,
    has_closed INTEGER NOT NULL,
    digest BLOB NOT NULL,
    fields TEXT NOT NULL,
    image BLOB
);

-- The posted cases, in the order in which their state or label last changed.
CREATE TABLE results (
    mark INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL UNIQUE REFERENCES cases
);

-- Little-endian doubles, in the order of the set `labels`. Versions of the classifier count from 0.
CREATE TABLE scores (
    version INTEGER NOT NULL,
    case_id INTEGER NOT NULL REFERENCES cases,
    labels INTEGER NOT NULL REFERENCES label_sets,
    are_logits INTEGER NOT NULL,
    scores BLOB NOT NULL,
    PRIMARY KEY (version, case_id)
);

-- A few numbers for each case of the command's files, by which a start tells whether those have changed.
CREATE TABLE checksums (
    name TEXT PRIMARY KEY,
    case_ids TEXT NOT NULL,
    labels TEXT NOT NULL,
    numbers BLOB NOT NULL
);

CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    knows_its_cases INTEGER NOT NULL,
    scores_version INTEGER NOT NULL,
    file BLOB
);

-- The cases whose truth a model was fitted on. Its file knows them only by their scores, which may change.
CREATE TABLE fitted_cases (
    case_id INTEGER NOT NULL REFERENCES cases,
    model TEXT NOT NULL REFERENCES models,
    PRIMARY KEY (case_id, model)
) WITHOUT ROWID;

-- `report` is JSON: the comparison and the cases `fitted_on` if the refit is done, and the reason if it failed.
CREATE TABLE refits (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('running', 'done', 'failed')),
    model TEXT REFERENCES models,
    compared_with TEXT REFERENCES models,
    report TEXT
);

-- Each time that --learn learnt from the answers. `report` is JSON.
CREATE TABLE rounds (
    id INTEGER PRIMARY KEY,
    finished_at REAL NOT NULL,
    report TEXT NOT NULL
);

-- Each draw for a promise, with the `labels` that there then were as JSON.
CREATE TABLE promises (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    labels TEXT NOT NULL,
    audit BLOB NOT NULL
);

-- A period under one model, one version of the scores and one choice of settings. The last is the present one.
-- Version 1 kept no settings, so its whole past is one stretch whose `control` is NULL.
CREATE TABLE stretches (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    model TEXT REFERENCES models,
    control REAL,
    settle INTEGER,
    shuffle INTEGER,
    experts_per_case INTEGER,
    confidence REAL,
    scores_version INTEGER NOT NULL,
    own_shortlists INTEGER NOT NULL DEFAULT 0
);

-- The name under which each expert first came. The policy holds what the lead has made of it.
CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    answered INTEGER NOT NULL DEFAULT 0
);

-- Each time that a case was put before an expert, and what came of it. See `facts.Answer`.
CREATE TABLE turns (
    id INTEGER PRIMARY KEY,
    ticket TEXT NOT NULL UNIQUE,
    case_id INTEGER NOT NULL REFERENCES cases,
    expert_id INTEGER NOT NULL REFERENCES experts,
    state TEXT NOT NULL CHECK (state IN ('held', 'lapsed', 'picked', 'flagged', 'undone')),
    label_set INTEGER NOT NULL REFERENCES label_sets,
    arm TEXT NOT NULL,
    model TEXT REFERENCES models,
    forecast REAL,
    stretch INTEGER NOT NULL REFERENCES stretches,
    shown_at REAL NOT NULL,
    held_until REAL,
    answered_at REAL,
    label TEXT,
    none_fits INTEGER NOT NULL DEFAULT 0,
    suggestion TEXT,
    note TEXT
);
CREATE UNIQUE INDEX one_hold_an_expert ON turns (expert_id) WHERE state = 'held';
CREATE INDEX answers_by_expert ON turns (expert_id, answered_at) WHERE state IN ('picked', 'flagged');
CREATE INDEX turns_by_case ON turns (case_id);

CREATE TRIGGER count_answers AFTER UPDATE OF state ON turns BEGIN
    UPDATE experts
    SET answered = answered + (new.state IN ('picked', 'flagged')) - (old.state IN ('picked', 'flagged'))
    WHERE id = new.expert_id;
END;

-- See `facts.Ruling`.
CREATE TABLE rulings (
    id INTEGER PRIMARY KEY,
    change INTEGER NOT NULL REFERENCES changes,
    case_id INTEGER NOT NULL REFERENCES cases,
    purpose TEXT NOT NULL,
    label TEXT,
    note TEXT,
    turn INTEGER REFERENCES turns,
    draw INTEGER REFERENCES promises,
    state_before TEXT,
    label_before TEXT,
    confidence_before REAL,
    model_before TEXT REFERENCES models
);
CREATE INDEX rulings_by_case ON rulings (case_id);

-- See `facts.Verdict`. They are written before their change is, and count from then on.
-- Those of the change 0 hold the label that a posted case got on arrival or by an expert's answer.
CREATE TABLE verdicts (
    change INTEGER NOT NULL,
    case_id INTEGER NOT NULL REFERENCES cases,
    answers TEXT NOT NULL,
    label TEXT NOT NULL,
    confidence REAL,
    is_sure INTEGER NOT NULL,
    model TEXT REFERENCES models,
    judge TEXT
);
CREATE INDEX verdicts_by_case ON verdicts (case_id);
CREATE INDEX verdicts_by_change ON verdicts (change);

-- How things stood for a case when the queue reached it. Written once, so no later setting can move a figure.
-- `model_label` is the label of a case that needed no expert.
CREATE TABLE trials (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    stretch INTEGER NOT NULL REFERENCES stretches,
    arm TEXT NOT NULL,
    fitted_on INTEGER NOT NULL,
    model_label TEXT,
    forecast REAL,
    reached_at REAL
);

-- What `outcome` last gave for each case. A change to many cases writes a new generation beside the present one.
CREATE TABLE outcome_rows (
    generation INTEGER NOT NULL,
    case_id INTEGER NOT NULL,
    position INTEGER,
    state TEXT NOT NULL,
    label TEXT,
    in_bulk INTEGER NOT NULL,
    team_state TEXT NOT NULL,
    team_label TEXT,
    leading TEXT,
    picks INTEGER NOT NULL,
    agreeing INTEGER NOT NULL,
    flags INTEGER NOT NULL,
    experts TEXT NOT NULL,
    wanted INTEGER NOT NULL,
    arm TEXT NOT NULL,
    model TEXT,
    shortlist INTEGER,
    forecast REAL,
    weighed TEXT,
    likeliest TEXT,
    confidence REAL,
    is_sure INTEGER,
    judged_by TEXT,
    judge TEXT,
    is_reached INTEGER NOT NULL,
    PRIMARY KEY (generation, case_id)
) WITHOUT ROWID;
CREATE INDEX open_cases ON outcome_rows (generation, position) WHERE wanted > picks + flags;
CREATE INDEX cases_ahead ON outcome_rows (generation, wanted > 0, position) WHERE NOT is_reached;

-- A case that left the queue with neither an answer nor a label is in no table and no count.
CREATE VIEW outcomes AS SELECT *, position IS NOT NULL OR picks + flags > 0 OR state != 'open' AS is_listed
FROM outcome_rows WHERE generation = (SELECT generation FROM queue);

CREATE TRIGGER note_reached AFTER INSERT ON trials BEGIN
    UPDATE outcome_rows SET is_reached = 1
    WHERE generation = (SELECT generation FROM queue) AND case_id = new.case_id;
END;

CREATE TABLE totals (
    generation INTEGER NOT NULL,
    in_queue INTEGER NOT NULL,
    state TEXT NOT NULL,
    cases INTEGER NOT NULL,
    answered INTEGER NOT NULL,
    wanted INTEGER NOT NULL,
    PRIMARY KEY (generation, in_queue, state)
) WITHOUT ROWID;

CREATE TRIGGER add_to_totals AFTER INSERT ON outcome_rows
WHEN new.position IS NOT NULL OR new.picks + new.flags > 0 OR new.state != 'open' BEGIN
    INSERT INTO totals
    VALUES (new.generation, new.position IS NOT NULL, new.state, 1, new.picks + new.flags, new.wanted)
    ON CONFLICT (generation, in_queue, state) DO UPDATE
    SET cases = cases + 1, answered = answered + excluded.answered, wanted = wanted + excluded.wanted;
END;

CREATE TRIGGER take_from_totals AFTER DELETE ON outcome_rows
WHEN old.position IS NOT NULL OR old.picks + old.flags > 0 OR old.state != 'open' BEGIN
    UPDATE totals SET cases = cases - 1, answered = answered - old.picks - old.flags, wanted = wanted - old.wanted
    WHERE (generation, in_queue, state) = (old.generation, old.position IS NOT NULL, old.state);
END;
