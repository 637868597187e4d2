"""Checkpoints. Copies and pickles need only `Tissue.__setstate__`, in which loading ends too."""
