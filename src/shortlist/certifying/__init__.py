"""A promise about delivered labels, proved by a random audit. docs/method.md derives the bound.

bound        the exact chance that an audit misleads
proof        from an audit's answers to the cases that are still to check
planning     the size of the audit, and a forecast of the work
lots         the draw itself
statement    the promise in words
api          `shortlist.certify`
audit        a draw that is kept until the lead has finished, for the command and the review app
tables       the final labels and the truths, from files; `folder` keeps the command's files
"""
