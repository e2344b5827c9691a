"""What becomes of each part of a file, and of each flag: it is used, named in a note, or refused."""
