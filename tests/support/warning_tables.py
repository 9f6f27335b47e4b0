"""Reading the table of a warning in a test."""

import re


def rows_of(warning):
    """The cells under the header."""
    return [re.split(" {2,}", line.strip()) for line in str(warning).splitlines()[2:]]
