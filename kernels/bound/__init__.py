"""A lower bound on the loss of every path into one cell of a polar grid round the site."""
