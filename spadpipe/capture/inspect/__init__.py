"""A first look at a capture. All guessing about a file lives here; a run never guesses."""
