"""The review app. Only `server`, `pages`, `api` and `guards` need the `review` extra."""
