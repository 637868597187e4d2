"""One run as the command line makes it: from a run file to a folder."""
