"""The page of one run or file."""
