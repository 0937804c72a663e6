"""From a heap of files or a roster to recordings and subjects, before anything is saved."""
