"""`varsmith console`: a window on the API in a browser. It shares its wording and charts with the report."""
