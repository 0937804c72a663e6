"""Training and evaluation of the published methods, one module or package a paper."""
