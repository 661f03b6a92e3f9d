"""Put an engine into the cache."""
