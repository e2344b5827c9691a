"""The front door: keys, validation, reads and the event stream."""
