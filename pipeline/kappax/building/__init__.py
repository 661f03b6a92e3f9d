"""Systems and campaign files, from a crystal structure or from prepared folders."""
