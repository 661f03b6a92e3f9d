"""The commands, each a thin wrapper round a public function."""
