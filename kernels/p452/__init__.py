"""ITU-R P.452, one physical step per file. Bracketed numbers are equations of edition 18."""
