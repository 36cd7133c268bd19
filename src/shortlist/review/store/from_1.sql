-- Fills the new tables from those of schema 1, which have been renamed to old_*.
INSERT INTO queue (labels, wanted, answered) SELECT labels, wanted, answered FROM old_queue;
INSERT INTO models (identity, name) SELECT identity, name FROM old_models;
INSERT INTO label_sets SELECT id, labels FROM old_label_sets;
INSERT INTO experts SELECT id, folded_name, name, resume_at, answered FROM old_experts;
INSERT INTO stretches (id, started_at) SELECT 1, coalesce(min(coalesce(shown_at, answered_at)), 0) FROM old_turns;

INSERT INTO cases (id, name, position, label_set, arm, model, forecast, wanted, taken)
SELECT id, name, position, label_set, arm, model, forecast, wanted, taken FROM old_cases;

INSERT INTO turns (id, ticket, case_id, expert_id, state, label_set, arm, model, forecast, label,
                   shown_at, held_until, answered_at, stretch)
SELECT id, ticket, case_id, expert_id, state, label_set, arm, model, forecast, label,
       shown_at, held_until, answered_at, 1 FROM old_turns;

-- A case belongs to the arm of its first answer.
INSERT OR IGNORE INTO trials (case_id, stretch, arm, fitted_on)
SELECT case_id, 1, arm, 0 FROM turns WHERE state IN ('picked', 'flagged') ORDER BY answered_at, id;

-- Settled cases that the experts had passed are part of the past too.
INSERT OR IGNORE INTO trials (case_id, stretch, arm, fitted_on, model_label, forecast)
SELECT case_id, 1, turns.arm, 0, label, turns.forecast FROM turns JOIN cases ON cases.id = case_id
WHERE state = 'settled' AND (
    position IS NULL OR (SELECT answered >= wanted FROM queue) OR position < (
        SELECT max(position) FROM turns JOIN cases ON cases.id = case_id
        WHERE state IN ('picked', 'flagged') AND turns.arm != 'cold_start'));

UPDATE cases SET reached = 1 WHERE id IN (SELECT case_id FROM trials);
