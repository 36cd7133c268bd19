"""What a job leaves: backups of its database, and the promise about its labels."""
