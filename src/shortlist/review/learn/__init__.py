"""`review serve --learn`: the app makes its own scores and models from the answers.

worker      the process that encodes and scores the cases, and tests closing them on the audits
permissions what a model may do, by those figures
rounds      when to learn again, and putting the result in force
pages       the lead's page
"""
