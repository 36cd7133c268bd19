"""The demo, and the experiments of the paper that the method comes from.

De Toni, Okati, Thejaswi, Straitouri and Gomez-Rodriguez, "Towards Human-AI Complementarity with
Prediction Sets" (arXiv 2405.17544). `paper_figures.csv` holds the cells of their six tables.
"""
