"""Where a failed aircraft comes down, and the harm that it does there."""
