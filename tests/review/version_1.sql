-- A review database as schema version 1 wrote it. Never edit or regenerate: every release must open it.
PRAGMA application_id = 1397248596;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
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
INSERT INTO "cases" VALUES(1,'c0',0,2,'shortlist','first',0.8,1,1);
INSERT INTO "cases" VALUES(2,'c1',1,3,'shortlist','first',0.8,0,0);
INSERT INTO "cases" VALUES(3,'c2',2,2,'shortlist','first',0.8,1,1);
INSERT INTO "cases" VALUES(4,'c3',3,2,'shortlist','first',0.8,1,1);
INSERT INTO "cases" VALUES(5,'c4',4,2,'shortlist','first',0.8,1,1);
CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    resume_at INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
);
INSERT INTO "experts" VALUES(1,'expert-1','expert-1',3,2);
INSERT INTO "experts" VALUES(2,'expert-2','expert-2',4,1);
CREATE TABLE label_sets (
    id INTEGER PRIMARY KEY,
    labels TEXT NOT NULL UNIQUE
);
INSERT INTO "label_sets" VALUES(1,'["cat", "dog", "fox", "owl"]');
INSERT INTO "label_sets" VALUES(2,'["cat", "dog"]');
INSERT INTO "label_sets" VALUES(3,'["fox"]');
CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL
);
INSERT INTO "models" VALUES('first','first.shortlist');
CREATE TABLE queue (
    labels TEXT NOT NULL,
    wanted INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
);
INSERT INTO "queue" VALUES('["cat", "dog", "fox", "owl"]',4,3);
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
INSERT INTO "turns" VALUES(1,'859f6d887bef216f1f766dbf35ae91c3',1,1,'picked',1,'cold_start',NULL,NULL,'owl',1767225600.0,1767226200.0,1767225602.0);
INSERT INTO "turns" VALUES(2,'ce6271ba78e42974e0d1eed59d54b2d8',2,1,'lapsed',1,'cold_start',NULL,NULL,NULL,1767225602.0,1767226202.0,NULL);
INSERT INTO "turns" VALUES(3,NULL,2,NULL,'settled',3,'shortlist','first',0.8,'fox',NULL,NULL,1767225602.0);
INSERT INTO "turns" VALUES(4,'58c9082cee4f4b2cf7f754fd4757691c',3,1,'undone',2,'shortlist','first',0.8,'cat',1767225602.0,1767226202.0,1767225604.0);
INSERT INTO "turns" VALUES(5,'a25fbdc56bc6a85f6cbbb183f92c7937',4,1,'lapsed',2,'shortlist','first',0.8,NULL,1767225604.0,1767226204.0,NULL);
INSERT INTO "turns" VALUES(6,'5062f064e62540d14f254651bb0f38eb',3,1,'picked',2,'shortlist','first',0.8,'dog',1767225602.0,1767226204.0,1767225606.0);
INSERT INTO "turns" VALUES(7,'dda2c93806b30edc294c40f773974ef0',4,1,'lapsed',2,'shortlist','first',0.8,NULL,1767225606.0,1767226206.0,NULL);
INSERT INTO "turns" VALUES(8,'0c396c6176ac9ec28800e58566fdbda8',4,2,'flagged',2,'shortlist','first',0.8,NULL,1767225606.0,1767226206.0,1767225608.0);
INSERT INTO "turns" VALUES(9,'46ed2a779c41ff836a08dfb7b78f5558',5,2,'held',2,'shortlist','first',0.8,NULL,1767225608.0,1767226208.0,NULL);
CREATE INDEX cases_with_a_free_slot ON cases (position) WHERE taken < wanted;
CREATE UNIQUE INDEX one_turn_a_case ON turns (case_id, expert_id) WHERE state IN ('held', 'picked', 'flagged');
CREATE UNIQUE INDEX one_hold_an_expert ON turns (expert_id) WHERE state = 'held';
CREATE INDEX holds_by_end ON turns (held_until) WHERE state = 'held';
CREATE INDEX answers_by_expert ON turns (expert_id, answered_at) WHERE state IN ('picked', 'flagged');
COMMIT;
