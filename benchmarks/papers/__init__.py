"""The figures of docs/papers.md."""
