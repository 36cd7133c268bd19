"""The review app. Only `web` needs the `review` extra.

facts, policy   what was said of each case, and the rules that are in force
outcome         the one function from those to a case's state and label; `advice` is the model's part in it
store/          the only code that speaks SQL
change, job     the one way in which the lead's actions are previewed and put in force
actions/        each of the lead's actions, as a change; `starting` is the change that a command makes
desks, intake   the experts' turns, and the cases that programs post
views/          tables, figures and the promise, which read outcomes and decide nothing
learn/          refits, and the rounds of --learn
web/            the pages and the JSON routes
"""
