"""The runs of a study or of a table, and what is decided about them before any model is fitted."""
