"""The pages, and the server that runs them."""
