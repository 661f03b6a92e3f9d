"""The report's figures. Each is one panel, so that the page can flow them at any width."""
