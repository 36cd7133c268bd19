"""The figures that the pages show, each read from one snapshot of the database."""
