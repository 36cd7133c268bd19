"""A source from a language model on an OpenAI-compatible server. Only `server` needs the extra `llm`.

prompts     what the model is shown of a case, with a short mark for each label
replies     from what it says to probabilities, a bare label or a gap
cache       the replies that have been paid for
server      the client, with rate limits and faults; `sending` makes several requests at once
job         which cases are asked about, and the table of the answers
"""
