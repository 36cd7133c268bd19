"""From cases to promised labels: rounds in which the lead teaches the classifier, and then the audit."""
