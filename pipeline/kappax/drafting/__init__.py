"""Draft a campaign file for systems that the user has prepared."""
