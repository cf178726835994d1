"""The moves of the search. Each proposes a few neighbouring models, for a refit to judge."""
