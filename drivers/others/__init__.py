"""The smaller makers, and controllers that are described in a file or set by hand."""
