"""The review app. Only `web` and `api` need the `review` extra.

database/    the SQLite file: its schema, its migration, and the lock that keeps it to one server
queue/       which case goes to which expert, with which labels, and what comes of the answers
figures/     progress, real accuracy and the experts' records
lead/        what the lead does: rulings, audits, refits and new batches
inputs       the user's files as cases; `guidelines` reads the team's own wording
workspace    the cases and the model that are being served just now
export       the answers as tables
web/, api    the pages and the JSON routes; `access` says who may reach them
"""
