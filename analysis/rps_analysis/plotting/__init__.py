"""Pictures of frames, the overview of a run, movies, and the saving of figures."""
