"""The solvers: population metaheuristics, the MINLP solver `auto`, and the SCOPF loop around either."""
