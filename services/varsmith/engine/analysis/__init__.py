"""What is said about a solved grid."""
