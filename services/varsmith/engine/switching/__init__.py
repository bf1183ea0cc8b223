"""Switching sequences from the present settings to an answer, in which no step breaks a limit."""
