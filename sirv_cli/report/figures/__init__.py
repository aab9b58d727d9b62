"""One module per figure of the paper, and one for the added selectors."""
