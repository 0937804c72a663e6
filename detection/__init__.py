"""Reads recordings, finds beats and classifies rhythm. A plain library: it never imports Django."""
