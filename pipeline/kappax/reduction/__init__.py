"""From the store alone to the contents of results.json."""
