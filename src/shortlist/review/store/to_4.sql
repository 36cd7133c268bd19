-- Fills the tables of schema.sql from those of version 3, which have been renamed to old_*. to_4.py does the rest.

INSERT INTO queue (lead_token) SELECT lead_token FROM old_queue;
INSERT INTO label_sets SELECT * FROM old_label_sets;
INSERT INTO cases (id, name, file_row)
SELECT id, name, CASE WHEN position IS NOT NULL THEN row_number() OVER (ORDER BY position) END FROM old_cases;
INSERT INTO batches SELECT id, name, added_at, case_ids, content FROM old_batches;
INSERT INTO models SELECT identity, name, knows_its_cases, scores_version, file
FROM old_models LEFT JOIN old_model_files USING (identity) ORDER BY old_models.rowid;
INSERT INTO fitted_cases SELECT id, model FROM old_fitted_cases JOIN cases USING (name);
INSERT INTO refits SELECT * FROM old_refits;
INSERT INTO rounds SELECT * FROM old_rounds;
INSERT INTO promises SELECT * FROM old_promises;
INSERT INTO stretches SELECT *, 0 FROM old_stretches;
INSERT INTO trials SELECT * FROM old_trials;
INSERT INTO changes (id, made_at, words) SELECT * FROM old_changes;

INSERT INTO experts (id, folded_name, name) SELECT id, folded_name, name FROM old_experts;
INSERT INTO turns
SELECT id, ticket, case_id, expert_id,
       CASE WHEN state != 'struck' THEN state WHEN label IS NULL THEN 'flagged' ELSE 'picked' END,
       label_set, arm, model, forecast, stretch, shown_at, held_until, answered_at, label, none_fits, suggestion, note
FROM old_turns WHERE expert_id IS NOT NULL;

-- Answers that were set aside move to a further name of their expert's, all of whose answers are out.
INSERT INTO experts (folded_name, name)
SELECT ' ' || id, name FROM old_experts WHERE id IN (SELECT expert_id FROM old_turns WHERE struck_as = 'set_aside');
UPDATE turns SET expert_id = (SELECT id FROM experts WHERE folded_name = ' ' || expert_id)
WHERE id IN (SELECT id FROM old_turns WHERE struck_as = 'set_aside');
UPDATE experts
SET answered = (SELECT count(*) FROM turns WHERE expert_id = experts.id AND state IN ('picked', 'flagged'));
