"""From settings to an answer: checked by a second solver, and described for its reader."""
