"""One module for each kind of file. Each yields the rows of a file as `Table`s, a batch at a time."""
