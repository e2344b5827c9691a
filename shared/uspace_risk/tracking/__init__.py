"""A flight as it is flown: conformance, the risk now, and the track that replaces the plan."""
