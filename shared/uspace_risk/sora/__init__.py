"""SORA 2.5: the Main Body's steps and Annex F's models."""
