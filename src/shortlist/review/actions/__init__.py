"""What the lead can do. Each action reads the job and returns a change; `Job.apply` makes it."""
