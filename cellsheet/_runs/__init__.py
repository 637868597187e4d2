"""One run as the command line makes it, with its folder of results."""
