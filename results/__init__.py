"""Reading a finished run: exports, samples and reports."""
