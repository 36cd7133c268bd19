"""Learning from the answers in the background, so that no expert waits.

refit, refit_worker   fitting a model on what the database holds
rounds, worker        --learn: when to make new scores and a new model, and making them
reading, planning     what its classifier reads, and the planner of `label` within a round
permissions           what such a model may do, by how it did on the audits
own_process           running a worker in a process of its own
"""
