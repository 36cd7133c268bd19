-- A database of format version 3, with simulated experts and every change that a lead can make without a model.
BEGIN TRANSACTION;
CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    added_at REAL NOT NULL,
    removed_at REAL,
    case_ids TEXT NOT NULL,
    content BLOB NOT NULL,
    scores BLOB
, scores_version INTEGER NOT NULL DEFAULT 0, score_labels INTEGER REFERENCES label_sets);
INSERT INTO "batches" VALUES(1,'more.csv',1.7981071626428802013e+09,NULL,'["c3"]',X'504152311504150C151E4C15021500000028B52FFD20063100000200000063331500151015222C15021510150615061C3600280263331802633300000028B52FFD20084100000200000002010003150C193500061019180463617365150C16021670169401264026081C36002802633318026333004C1604000019110219180263331918026333150019160000191C1640155C160000001502192C4804726F6F74150200150C250218046361736525004C1C0000001602191C191C26D4011C150C193500061019180463617365150C16021670169401264026081C36002802633318026333004C16040000169A02151416F401152600167016022608169401140000191C180C4152524F573A736368656D61189C012F2F2F2F2F323041414141454141414138762F2F2F78514141414145414145414141414B414173414341414B414151412B502F2F2F77774141414149414167414141414541414541414141454141414137502F2F2F797741414141674141414147414141414145554141415141424941424141514142454143414141414177414141414141507A2F2F2F3845414151414241414141474E686332554100184E506F6C6172732028707974686F6E292076657273696F6E20322E322E3020286275696C64203038623238313463653633383663306566653066656135313239313233353366343261386237623629191C1C0000007101000050415231',X'9A9999999999D93F333333333333D33F9A9999999999C93F9A9999999999B93F',0,1);
CREATE TABLE "cases" (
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
    weighed INTEGER
, judged_by TEXT REFERENCES models);
INSERT INTO "cases" VALUES(1,'c0',0,4,'cold_start',NULL,NULL,2,1,NULL,0,1,NULL,NULL,0,NULL,NULL);
INSERT INTO "cases" VALUES(2,'c1',1,4,'cold_start',NULL,NULL,1,1,NULL,0,1,NULL,NULL,0,NULL,NULL);
INSERT INTO "cases" VALUES(3,'c2',2,4,'cold_start',NULL,NULL,2,0,NULL,0,0,NULL,NULL,0,NULL,NULL);
INSERT INTO "cases" VALUES(4,'c3',3,4,'cold_start',NULL,NULL,2,0,NULL,0,0,NULL,NULL,0,NULL,NULL);
CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    words TEXT NOT NULL
);
INSERT INTO "changes" VALUES(1,1.79810716206606197357e+09,'Changed --experts-per-case from 1 to 2.');
INSERT INTO "changes" VALUES(2,1.79810716268189287186e+09,'Added 1 case from more.csv.');
INSERT INTO "changes" VALUES(3,1.79810716288326287266e+09,'Took new scores from v2.csv, and went on with all labels.');
INSERT INTO "changes" VALUES(4,1.79810716362996983529e+09,'Set aside 2 answers of expert-2, who is now paused. It sent 1 case that waited for the lead back to the experts.');
INSERT INTO "changes" VALUES(5,1.79810716383397603034e+09,'Renamed ''cat'' to ''feline''.');
INSERT INTO "changes" VALUES(6,1.79810716409124588966e+09,'Merged ''fox'' into ''dog''.');
INSERT INTO "changes" VALUES(7,1.7981071642394077778e+09,'Added the label ''lynx''. Closed cases keep their labels.');
CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    resume_at INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0
, same_as INTEGER REFERENCES experts, link TEXT, paused INTEGER NOT NULL DEFAULT 0);
INSERT INTO "experts" VALUES(1,'first','first',0,2,NULL,'a0personal0link',0);
INSERT INTO "experts" VALUES(2,'expert-2','expert-2',0,0,NULL,NULL,1);
INSERT INTO "experts" VALUES(3,'expert-1','expert-1',0,0,1,NULL,0);
CREATE TABLE fitted_cases (
    model TEXT NOT NULL REFERENCES models,
    name TEXT NOT NULL,
    PRIMARY KEY (model, name)
) WITHOUT ROWID;
CREATE TABLE kept_scores (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    scores BLOB NOT NULL
, scores_version INTEGER NOT NULL DEFAULT 0, score_labels INTEGER REFERENCES label_sets);
INSERT INTO "kept_scores" VALUES(1,X'666666666666E63F9A9999999999B93F333333333333C33F9A9999999999A93F',1,1);
CREATE TABLE label_sets (
    id INTEGER PRIMARY KEY,
    labels TEXT NOT NULL UNIQUE
);
INSERT INTO "label_sets" VALUES(1,'["cat", "dog", "fox", "owl"]');
INSERT INTO "label_sets" VALUES(2,'["feline", "dog", "fox", "owl"]');
INSERT INTO "label_sets" VALUES(3,'["feline", "dog", "owl"]');
INSERT INTO "label_sets" VALUES(4,'["feline", "dog", "owl", "lynx"]');
CREATE TABLE model_files (
    identity TEXT PRIMARY KEY REFERENCES models,
    file BLOB NOT NULL
);
CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    knows_its_cases INTEGER NOT NULL DEFAULT 0
, scores_version INTEGER NOT NULL DEFAULT 0, narrows INTEGER NOT NULL DEFAULT 1, tested_confidence REAL NOT NULL DEFAULT 0);
CREATE TABLE promise_skips (case_id INTEGER PRIMARY KEY REFERENCES cases);
CREATE TABLE promises (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    labels TEXT NOT NULL,
    audit BLOB NOT NULL
);
CREATE TABLE queue (
    labels TEXT NOT NULL,
    wanted INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0,
    given_model TEXT REFERENCES models,
    lead_token TEXT
);
INSERT INTO "queue" VALUES('["feline", "dog", "owl", "lynx"]',7,2,NULL,'a-token-for-the-lead');
CREATE TABLE refits (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('running', 'done', 'failed')),
    model TEXT REFERENCES models,
    compared_with TEXT REFERENCES models,
    report TEXT
);
CREATE TABLE rounds (
    id INTEGER PRIMARY KEY,
    finished_at REAL NOT NULL,
    report TEXT NOT NULL
);
CREATE TABLE rulings (
    id INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL REFERENCES cases,
    kind TEXT NOT NULL CHECK (kind IN ('resolved', 'audited')),
    label TEXT,
    note TEXT,
    made_at REAL NOT NULL,
    withdrawn_at REAL
, step INTEGER, replaced INTEGER REFERENCES rulings);
INSERT INTO "rulings" VALUES(1,1,'audited','feline',NULL,1.79810716231889963149e+09,NULL,NULL,NULL);
INSERT INTO "rulings" VALUES(2,2,'resolved','lynx',NULL,1.79810716439837527278e+09,NULL,2,NULL);
CREATE TABLE score_parts (
    id INTEGER PRIMARY KEY,
    score_table INTEGER NOT NULL,
    case_ids TEXT NOT NULL,
    scores BLOB NOT NULL
);
INSERT INTO "score_parts" VALUES(1,1,'["c0", "c1", "c2"]',X'79AAF08315B3D03F666666666666E63F5AAF7FB5C9ACE43F000000000000E03FB0F469A1AFF6E53F333333333333E33F');
INSERT INTO "score_parts" VALUES(2,2,'["c0", "c1", "c2", "c3"]',X'666666666666E63F9A9999999999B93F333333333333C33F9A9999999999A93F9A9999999999B93F000000000000E03F333333333333D33F9A9999999999B93F9A9999999999C93F9A9999999999B93F9A9999999999B93F333333333333E33F000000000000D03F000000000000D83F000000000000C03F000000000000D03F');
CREATE TABLE state (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "state" VALUES('given_scores','{"table": 1, "labels": ["cat", "dog", "fox", "owl"], "digest": "f422965a233e3ba04d60bc0af48b4411922dac0741fff5825c13a44fcb9e95b8"}');
INSERT INTO "state" VALUES('settings','{"given": {"experts_per_case": 1, "confidence": null, "control": 0.0, "settle": false, "shuffle": false, "hold_minutes": 10.0}, "served": {"experts_per_case": 2, "confidence": null, "control": 0.0, "settle": false, "shuffle": false, "hold_minutes": 10.0}}');
INSERT INTO "state" VALUES('guidelines','{"given": {"question": "Which label fits?", "text": "", "descriptions": {}}, "served": {"question": "Which animal?", "text": "", "descriptions": {}}}');
INSERT INTO "state" VALUES('own_scores','{"table": 2, "labels": ["cat", "dog", "fox", "owl"]}');
INSERT INTO "state" VALUES('scores_version','1');
INSERT INTO "state" VALUES('labels','[{"cat": "feline", "dog": "dog", "fox": "dog", "owl": "owl", "feline": "feline", "lynx": "lynx"}, ["lynx"]]');
INSERT INTO "state" VALUES('plan_digest','"97b713bda0804ca46961bdc6e72e1cb5221cb672c0a34f09da88e0a8f10925b3"');
CREATE TABLE stretches (
    id INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    model TEXT REFERENCES models,
    control REAL,
    settle INTEGER,
    shuffle INTEGER,
    experts_per_case INTEGER,
    confidence REAL
, scores_version INTEGER NOT NULL DEFAULT 0);
INSERT INTO "stretches" VALUES(1,1.79810716141414713865e+09,NULL,0.0,0,0,1,NULL,0);
INSERT INTO "stretches" VALUES(2,1.79810716206606197357e+09,NULL,0.0,0,0,2,NULL,0);
INSERT INTO "stretches" VALUES(3,1.79810716288326287266e+09,NULL,0.0,0,0,2,NULL,1);
CREATE TABLE trials (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    stretch INTEGER NOT NULL REFERENCES stretches,
    arm TEXT NOT NULL,
    fitted_on INTEGER NOT NULL,
    model_label TEXT,
    forecast REAL
, reached_at REAL);
INSERT INTO "trials" VALUES(1,2,'cold_start',0,NULL,NULL,1.79810716223717117307e+09);
INSERT INTO "trials" VALUES(2,2,'cold_start',0,NULL,NULL,1.79810716226725482947e+09);
CREATE TABLE truths (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    label TEXT NOT NULL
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
, struck_as TEXT);
INSERT INTO "turns" VALUES(1,'6f7a0b689e012654af091ec46dbc4ca0',1,1,'picked',1,'cold_start',NULL,NULL,'feline',1.79810716223589229581e+09,1.7981077622358922958e+09,1.79810716223697280883e+09,2,0,NULL,NULL,NULL,NULL);
INSERT INTO "turns" VALUES(2,'344d5275eb0876b34bfbc39b86d9fd51',2,1,'picked',1,'cold_start',NULL,NULL,'dog',1.79810716226652503009e+09,1.79810776226652503009e+09,1798107162.26718,2,0,NULL,NULL,NULL,NULL);
INSERT INTO "turns" VALUES(3,'17629cf86ceae54a032b6495f0a29ab7',3,1,'lapsed',1,'cold_start',NULL,NULL,NULL,1.79810716226750302317e+09,1.79810776226750302321e+09,NULL,2,0,NULL,NULL,NULL,NULL);
INSERT INTO "turns" VALUES(4,'8da8147af4f5ba7d747bbba5cb4ad99c',1,2,'struck',1,'cold_start',NULL,NULL,'owl',1.79810716226808810233e+09,1.79810776226808810237e+09,1.79810716226839661597e+09,2,0,NULL,NULL,1.7981071636301443577e+09,'set_aside');
INSERT INTO "turns" VALUES(5,'1f231a4a8f784c2b074eef6fd5538374',2,2,'struck',1,'cold_start',NULL,NULL,'dog',1.79810716226861906055e+09,1.79810776226861906046e+09,1.7981071622690527439e+09,2,0,NULL,NULL,1.7981071636301443577e+09,'set_aside');
INSERT INTO "turns" VALUES(6,'a3e086ae1b587f565827e6eda179a4c3',3,2,'lapsed',1,'cold_start',NULL,NULL,NULL,1.79810716226925873754e+09,1.79810776226925873757e+09,NULL,2,0,NULL,NULL,NULL,NULL);
CREATE UNIQUE INDEX one_turn_a_case ON turns (case_id, expert_id) WHERE state IN ('held', 'picked', 'flagged');
CREATE UNIQUE INDEX one_hold_an_expert ON turns (expert_id) WHERE state = 'held';
CREATE INDEX holds_by_end ON turns (held_until) WHERE state = 'held';
CREATE INDEX answers_by_expert ON turns (expert_id, answered_at) WHERE state IN ('picked', 'flagged');
CREATE INDEX turns_by_case ON turns (case_id);
CREATE UNIQUE INDEX one_ruling_a_kind ON rulings (case_id, kind) WHERE withdrawn_at IS NULL;
CREATE INDEX answers_set_aside ON turns (expert_id) WHERE struck_as = 'set_aside';
CREATE INDEX cases_with_a_free_slot_366b0bc3 ON "cases" (position) WHERE taken < wanted;
CREATE INDEX cases_ahead_90ebcd64 ON "cases" (position) WHERE reached = 0 AND wanted > 0;
CREATE INDEX closed_cases_ahead_75d59f61 ON "cases" (position) WHERE reached = 0 AND wanted = 0;
COMMIT;
PRAGMA application_id = 1397248596;
PRAGMA user_version = 3;
