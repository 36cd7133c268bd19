"""Tables, figures and the promise. Each is read from one snapshot of the store, and decides nothing."""
