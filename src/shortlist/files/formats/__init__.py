"""From bytes to a `Table`. `reader` hands each kind of file to the module that knows it."""
