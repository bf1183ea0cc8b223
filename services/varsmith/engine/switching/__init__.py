"""The way from the present settings to an answer, such that no step breaks a limit."""
