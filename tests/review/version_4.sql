-- A database of version 4, as the app wrote it.
PRAGMA application_id = 1397248596;
PRAGMA user_version = 4;
BEGIN TRANSACTION;
CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    added_at REAL NOT NULL,
    case_ids TEXT NOT NULL,
    content BLOB NOT NULL
);
INSERT INTO "batches" VALUES(1,'more.csv',1.79813875651033592229e+09,'["c3"]',X'504152311504150C151E4C15021500000028B52FFD20063100000200000063331500151015222C15021510150615061C3600280263331802633300000028B52FFD20084100000200000002010003150C193500061019180463617365150C16021670169401264026081C36002802633318026333004C1604000019110219180263331918026333150019160000191C1640155C160000001502192C4804726F6F74150200150C250218046361736525004C1C0000001602191C191C26D4011C150C193500061019180463617365150C16021670169401264026081C36002802633318026333004C16040000169A02151416F401152600167016022608169401140000191C180C4152524F573A736368656D61189C012F2F2F2F2F323041414141454141414138762F2F2F78514141414145414145414141414B414173414341414B414151412B502F2F2F77774141414149414167414141414541414541414141454141414137502F2F2F797741414141674141414147414141414145554141415141424941424141514142454143414141414177414141414141507A2F2F2F3845414151414241414141474E686332554100184E506F6C6172732028707974686F6E292076657273696F6E20322E322E3020286275696C64203038623238313463653633383663306566653066656135313239313233353366343261386237623629191C1C0000007101000050415231');
CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    file_row INTEGER,
    experts_on_leaving INTEGER NOT NULL DEFAULT 0,
    batch INTEGER,
    batch_row INTEGER
);
INSERT INTO "cases" VALUES(1,'c0',0,0,NULL,NULL);
INSERT INTO "cases" VALUES(2,'c1',1,0,NULL,NULL);
INSERT INTO "cases" VALUES(3,'c2',2,0,NULL,NULL);
INSERT INTO "cases" VALUES(4,'c3',NULL,0,1,0);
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
INSERT INTO "changes" VALUES(1,1.7981387563401250839e+09,'',0,0,'{"scores_from": ["null", "\"files\""], "files": ["null", "\"6068e2b029624e3c85ca099a48eefa0cb26f4d66b89b2b1e9a347d58b025d5a2\""]}',NULL,NULL);
INSERT INTO "changes" VALUES(2,1.79813875637633085254e+09,'Changed --experts-per-case from 1 to 2. Experts see the new wording from their next case on.',0,1,'{"experts_per_case": ["1", "2"], "hold_minutes": ["10", "10.0"], "question": ["\"Which label fits?\"", "\"Which animal?\""], "chosen.experts_per_case": [null, "true"], "chosen.question": [null, "true"]}','45626ea7aae045af9bc579bc5abe6c71a17a8f8f083074d9204ad0d2c764aa4b',NULL);
INSERT INTO "changes" VALUES(3,1.79813875644851613047e+09,'Audited ''c0''.',1,1,'{}','3f193cfdecbf61613a6957e78ea8530523bb4c8f17276914236faa3ecbc5c313',NULL);
INSERT INTO "changes" VALUES(4,1.79813875651518487934e+09,'Added 1 case from more.csv.',0,0,'{"last_batch": ["0", "1"]}','e63a22283a1c1788614ffd4444da11daa333ea4f5769287b425d1d37f4e59079',NULL);
INSERT INTO "changes" VALUES(5,1.79813875653149437897e+09,'expert-1 is now called first.',0,1,'{"people.1": [null, "{\"names\": [\"expert-1\", \"first\"], \"same_as\": null, \"link\": null, \"is_paused\": false, \"aside_until\": 0}"]}','5d0d67b46c610ede754953e3f9c1bccd2113d0fe998c8dd88ca41d4528614479',NULL);
INSERT INTO "changes" VALUES(6,1.79813875657420849801e+09,'first has a new link. Their name alone no longer lets them in.',0,1,'{"people.1": ["{\"names\": [\"expert-1\", \"first\"], \"same_as\": null, \"link\": null, \"is_paused\": false, \"aside_until\": 0}", "{\"names\": [\"expert-1\", \"first\"], \"same_as\": null, \"link\": \"a0personal0link\", \"is_paused\": false, \"aside_until\": 0}"]}','3b187c9a545850b3b47bdc5e31c9b7a400951e7f91316eb6b295c2e15c3f8571',NULL);
INSERT INTO "changes" VALUES(7,1.79813875659998726841e+09,'Set aside 2 answers of expert-2. It reopened 1 closed case, for want of the answers taken out. expert-2 gets no cases until you restore the answers or let them work again.',0,1,'{"people.2": [null, "{\"names\": [\"expert-2\"], \"same_as\": null, \"link\": null, \"is_paused\": false, \"aside_until\": 4611686018427387904}"]}','b49e0eba54a041cb88e93e53ae7c8dc8679130855238348fe6b6216659e73e15',NULL);
INSERT INTO "changes" VALUES(8,1.79813875662293791773e+09,'Renamed ''cat'' to ''feline''.',0,1,'{"labels": ["{\"present\": [\"cat\", \"dog\", \"fox\", \"owl\"], \"meaning\": {\"cat\": \"cat\", \"dog\": \"dog\", \"fox\": \"fox\", \"owl\": \"owl\"}, \"added\": []}", "{\"present\": [\"feline\", \"dog\", \"fox\", \"owl\"], \"meaning\": {\"cat\": \"feline\", \"dog\": \"dog\", \"fox\": \"fox\", \"owl\": \"owl\", \"feline\": \"feline\"}, \"added\": []}"]}','528986114bef13221e97229f8bb7658aa01cbe6dfcbc830f72a9105c441d3ae4',NULL);
INSERT INTO "changes" VALUES(9,1.79813875664437866205e+09,'Merged ''fox'' into ''dog''. Every answer and case that has ''fox'' moves to ''dog''.',0,1,'{"labels": ["{\"present\": [\"feline\", \"dog\", \"fox\", \"owl\"], \"meaning\": {\"cat\": \"feline\", \"dog\": \"dog\", \"fox\": \"fox\", \"owl\": \"owl\", \"feline\": \"feline\"}, \"added\": []}", "{\"present\": [\"feline\", \"dog\", \"owl\"], \"meaning\": {\"cat\": \"feline\", \"dog\": \"dog\", \"fox\": \"dog\", \"owl\": \"owl\", \"feline\": \"feline\"}, \"added\": []}"]}','28fe5ea2e9e7a455f403d7237b7ba6b5f6cbe6ffb85b6d664f371adc038fce65',NULL);
INSERT INTO "changes" VALUES(10,1.79813875665825843811e+09,'Added the label ''lynx''. Closed cases keep their labels.',0,1,'{"labels": ["{\"present\": [\"feline\", \"dog\", \"owl\"], \"meaning\": {\"cat\": \"feline\", \"dog\": \"dog\", \"fox\": \"dog\", \"owl\": \"owl\", \"feline\": \"feline\"}, \"added\": []}", "{\"present\": [\"feline\", \"dog\", \"owl\", \"lynx\"], \"meaning\": {\"cat\": \"feline\", \"dog\": \"dog\", \"fox\": \"dog\", \"owl\": \"owl\", \"feline\": \"feline\", \"lynx\": \"lynx\"}, \"added\": [\"lynx\"]}"]}','f5737eb02a9ff965dad77f5fe1c289c0a83fc7b64e66b5c54aeea42c953b29e4',NULL);
INSERT INTO "changes" VALUES(11,1.79813875667899703979e+09,'Resolved ''c1''.',1,1,'{}','332df981ae46ee3f0a3f7fc278ad550eeba6da7fb49fc195b0fc1048f30f66c0',NULL);
CREATE TABLE checksums (
    name TEXT PRIMARY KEY,
    case_ids TEXT NOT NULL,
    labels TEXT NOT NULL,
    numbers BLOB NOT NULL
);
INSERT INTO "checksums" VALUES('scores','["c0", "c1", "c2"]','["cat", "dog", "fox", "owl"]',X'79AAF08315B3D03F666666666666E63F5AAF7FB5C9ACE43F000000000000E03FB0F469A1AFF6E53F333333333333E33F');
CREATE TABLE experts (
    id INTEGER PRIMARY KEY,
    folded_name TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    answered INTEGER NOT NULL DEFAULT 0
);
INSERT INTO "experts" VALUES(1,'expert-1','expert-1',2);
INSERT INTO "experts" VALUES(2,'expert-2','expert-2',2);
CREATE TABLE fitted_cases (
    case_id INTEGER NOT NULL REFERENCES cases,
    model TEXT NOT NULL REFERENCES models,
    PRIMARY KEY (case_id, model)
) WITHOUT ROWID;
CREATE TABLE label_sets (
    id INTEGER PRIMARY KEY,
    labels TEXT NOT NULL UNIQUE
);
INSERT INTO "label_sets" VALUES(1,'["cat", "dog", "fox", "owl"]');
CREATE TABLE models (
    identity TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    knows_its_cases INTEGER NOT NULL,
    scores_version INTEGER NOT NULL,
    file BLOB
);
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
INSERT INTO "outcome_rows" VALUES(0,1,0,'audited','feline',0,'open',NULL,'feline',1,1,0,',1,',1,'cold_start',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1);
INSERT INTO "outcome_rows" VALUES(0,2,1,'resolved','lynx',0,'open',NULL,'dog',1,0,0,',1,',1,'cold_start',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1);
INSERT INTO "outcome_rows" VALUES(0,3,2,'open',NULL,0,'open',NULL,NULL,0,0,0,'',2,'cold_start',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0);
INSERT INTO "outcome_rows" VALUES(0,4,4294967296,'open',NULL,0,'open',NULL,NULL,0,0,0,'',2,'cold_start',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0);
CREATE TABLE policy (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "policy" VALUES('confidence','null');
INSERT INTO "policy" VALUES('control','0.0');
INSERT INTO "policy" VALUES('settle','false');
INSERT INTO "policy" VALUES('shuffle','false');
INSERT INTO "policy" VALUES('guidelines','""');
INSERT INTO "policy" VALUES('descriptions','{}');
INSERT INTO "policy" VALUES('model','null');
INSERT INTO "policy" VALUES('trusted_on','null');
INSERT INTO "policy" VALUES('limits','null');
INSERT INTO "policy" VALUES('is_learning_paused','false');
INSERT INTO "policy" VALUES('scores_version','0');
INSERT INTO "policy" VALUES('predicted','[]');
INSERT INTO "policy" VALUES('draw','0');
INSERT INTO "policy" VALUES('scores_from','"files"');
INSERT INTO "policy" VALUES('files','"6068e2b029624e3c85ca099a48eefa0cb26f4d66b89b2b1e9a347d58b025d5a2"');
INSERT INTO "policy" VALUES('experts_per_case','2');
INSERT INTO "policy" VALUES('hold_minutes','10.0');
INSERT INTO "policy" VALUES('question','"Which animal?"');
INSERT INTO "policy" VALUES('chosen.experts_per_case','true');
INSERT INTO "policy" VALUES('chosen.question','true');
INSERT INTO "policy" VALUES('last_batch','1');
INSERT INTO "policy" VALUES('people.1','{"names": ["expert-1", "first"], "same_as": null, "link": "a0personal0link", "is_paused": false, "aside_until": 0}');
INSERT INTO "policy" VALUES('people.2','{"names": ["expert-2"], "same_as": null, "link": null, "is_paused": false, "aside_until": 4611686018427387904}');
INSERT INTO "policy" VALUES('labels','{"present": ["feline", "dog", "owl", "lynx"], "meaning": {"cat": "feline", "dog": "dog", "fox": "dog", "owl": "owl", "feline": "feline", "lynx": "lynx"}, "added": ["lynx"]}');
CREATE TABLE promises (
    id INTEGER PRIMARY KEY,
    made_at REAL NOT NULL,
    labels TEXT NOT NULL,
    audit BLOB NOT NULL
);
CREATE TABLE queue (
    generation INTEGER NOT NULL DEFAULT 0,
    lead_token TEXT
);
INSERT INTO "queue" VALUES(0,'a-token-for-the-lead');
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
INSERT INTO "rulings" VALUES(1,3,1,'audited','cat',NULL,NULL,NULL,'tied',NULL,NULL,NULL);
INSERT INTO "rulings" VALUES(2,11,2,'resolved','lynx',NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE scores (
    version INTEGER NOT NULL,
    case_id INTEGER NOT NULL REFERENCES cases,
    labels INTEGER NOT NULL REFERENCES label_sets,
    are_logits INTEGER NOT NULL,
    scores BLOB NOT NULL,
    PRIMARY KEY (version, case_id)
);
INSERT INTO "scores" VALUES(0,1,1,0,X'666666666666E63F9A9999999999B93F333333333333C33F9A9999999999A93F');
INSERT INTO "scores" VALUES(0,2,1,0,X'9A9999999999B93F000000000000E03F333333333333D33F9A9999999999B93F');
INSERT INTO "scores" VALUES(0,3,1,0,X'9A9999999999C93F9A9999999999B93F9A9999999999B93F333333333333E33F');
INSERT INTO "scores" VALUES(0,4,1,0,X'000000000000D03F000000000000D03F000000000000D03F000000000000D03F');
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
INSERT INTO "stretches" VALUES(1,1.7981387563401250839e+09,NULL,0.0,0,0,1,NULL,0,0);
INSERT INTO "stretches" VALUES(2,1.79813875637633085254e+09,NULL,0.0,0,0,2,NULL,0,0);
CREATE TABLE totals (
    generation INTEGER NOT NULL,
    in_queue INTEGER NOT NULL,
    state TEXT NOT NULL,
    cases INTEGER NOT NULL,
    answered INTEGER NOT NULL,
    wanted INTEGER NOT NULL,
    PRIMARY KEY (generation, in_queue, state)
) WITHOUT ROWID;
INSERT INTO "totals" VALUES(0,1,'audited',1,1,1);
INSERT INTO "totals" VALUES(0,1,'open',2,0,4);
INSERT INTO "totals" VALUES(0,1,'picked',0,0,0);
INSERT INTO "totals" VALUES(0,1,'resolved',1,1,1);
INSERT INTO "totals" VALUES(0,1,'tied',0,0,0);
CREATE TABLE trials (
    case_id INTEGER PRIMARY KEY REFERENCES cases,
    stretch INTEGER NOT NULL REFERENCES stretches,
    arm TEXT NOT NULL,
    fitted_on INTEGER NOT NULL,
    model_label TEXT,
    forecast REAL,
    reached_at REAL
);
INSERT INTO "trials" VALUES(1,2,'cold_start',0,NULL,NULL,1.79813875643256568907e+09);
INSERT INTO "trials" VALUES(2,2,'cold_start',0,NULL,NULL,1.79813875643436956409e+09);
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
INSERT INTO "turns" VALUES(1,'d09b3f6f3cdb987b8db6ee8ceba44497',1,1,'picked',1,'cold_start',NULL,NULL,2,1.79813875643126177793e+09,1.79813935643126177792e+09,1.79813875643244361875e+09,'cat',0,NULL,NULL);
INSERT INTO "turns" VALUES(2,'8676c49c93ffd4b34c8bf76d93fda8e3',2,1,'picked',1,'cold_start',NULL,NULL,2,1.79813875643339109418e+09,1.79813935643339109417e+09,1.79813875643434238431e+09,'dog',0,NULL,NULL);
INSERT INTO "turns" VALUES(3,'d3596e22d9b879d06d4631de882470e4',3,1,'lapsed',1,'cold_start',NULL,NULL,2,1.79813875643480062483e+09,1.79813935643480062487e+09,NULL,NULL,0,NULL,NULL);
INSERT INTO "turns" VALUES(4,'e5bbeafb214c1b8587f11714f1008485',1,2,'picked',1,'cold_start',NULL,NULL,2,1.79813875643610191347e+09,1.7981393564361019135e+09,1.79813875643669152256e+09,'owl',0,NULL,NULL);
INSERT INTO "turns" VALUES(5,'e7ff66593eaa11b95c55720abfb3ab2b',2,2,'picked',1,'cold_start',NULL,NULL,2,1.79813875643725681299e+09,1.79813935643725681303e+09,1.79813875643831849095e+09,'dog',0,NULL,NULL);
INSERT INTO "turns" VALUES(6,'b93e1df260b467cd87204ce4943d59a7',3,2,'lapsed',1,'cold_start',NULL,NULL,2,1.79813875643881702429e+09,1.79813935643881702428e+09,NULL,NULL,0,NULL,NULL);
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
CREATE TABLE results (
    mark INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL UNIQUE REFERENCES cases
);
CREATE INDEX changes_by_request ON changes (request) WHERE request IS NOT NULL;
CREATE INDEX cases_by_batch ON cases (batch) WHERE batch IS NOT NULL;
CREATE UNIQUE INDEX one_hold_an_expert ON turns (expert_id) WHERE state = 'held';
CREATE INDEX answers_by_expert ON turns (expert_id, answered_at) WHERE state IN ('picked', 'flagged');
CREATE INDEX turns_by_case ON turns (case_id);
CREATE TRIGGER count_answers AFTER UPDATE OF state ON turns BEGIN
    UPDATE experts
    SET answered = answered + (new.state IN ('picked', 'flagged')) - (old.state IN ('picked', 'flagged'))
    WHERE id = new.expert_id;
END;
CREATE INDEX rulings_by_case ON rulings (case_id);
CREATE INDEX verdicts_by_case ON verdicts (case_id);
CREATE INDEX verdicts_by_change ON verdicts (change);
CREATE INDEX open_cases ON outcome_rows (generation, position) WHERE wanted > picks + flags;
CREATE INDEX cases_ahead ON outcome_rows (generation, wanted > 0, position) WHERE NOT is_reached;
CREATE VIEW outcomes AS SELECT *, position IS NOT NULL OR picks + flags > 0 OR state != 'open' AS is_listed
FROM outcome_rows WHERE generation = (SELECT generation FROM queue);
CREATE TRIGGER note_reached AFTER INSERT ON trials BEGIN
    UPDATE outcome_rows SET is_reached = 1
    WHERE generation = (SELECT generation FROM queue) AND case_id = new.case_id;
END;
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
COMMIT;
