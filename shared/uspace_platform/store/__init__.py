"""Reading and writing the record, a module for each subject."""
