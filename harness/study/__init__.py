"""Running a recipe, from the raw logbook to its analyses; and simulating logbooks."""
