"""A promise about delivered labels, proved by a random audit. docs/method.md derives the bound.

bound        the exact chance that an audit misleads
proof        from an audit's answers to the cases that are still to check
planning     the size of the audit, and a forecast of the work
lots         the draw itself
statement    the promise in words
api          `shortlist.certify`
audit        a draw that is kept until the lead has finished, for the command and the review app
answers      what an answer means; `ledger` remembers them, and `answer_files` reads them
tables       the final labels, from a file; `sameness` tells whether they are still of the same cases
sheets       a folder of sheets for the lead; `folder` adds the draw and the delivery
"""
